"""Which of a mandate's assets each security of a statement belongs to."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from lpm_model.errors import DataError
from storage.readers.cells.words import plain
from storage.readers.holdings import Holding


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def toml_key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else quoted(text)


def owner_of(
    holding: Holding, names: Sequence[str], aliases: Mapping[str, Sequence[str]], cash: str | None
) -> tuple[str, int] | None:
    """The asset, and the security's place in its order of trading. Its own name is before its aliases."""
    labels = {plain(label) for label in holding.labels}
    listed = [
        (name, at) for name, own in aliases.items() for at, alias in enumerate(own) if plain(alias) in labels
    ]
    if len(owners := list(dict.fromkeys(name for name, _ in listed))) > 1:
        raise DataError(f"{holding.name!r} has aliases under both {owners[0]!r} and {owners[1]!r}. Keep one.")
    if listed:
        return listed[0]
    for label in holding.labels:
        for same in (
            [name for name in names if name == label],
            [name for name in names if plain(name) == plain(label)],
        ):
            if len(same) == 1:
                return same[0], -1
    return (cash, len(aliases.get(cash, ()))) if holding.is_cash and cash else None


def lines_to_paste(
    unknown: Iterable[Holding], assets: Sequence[str], aliases: Mapping[str, Sequence[str]]
) -> str:
    """TOML that settles them, either way."""
    unknown, folded = list(unknown), {plain(name): name for name in assets}
    proposed: dict[str, list[str]] = {}
    unplaced = []
    for each in unknown:
        words = ["cash"] * each.is_cash + [plain(label) for label in each.labels]
        near = [match for word in words for match in get_close_matches(word, folded, 1, 0.7)]
        near += [name for name in folded for word in words if len(name) > 3 and name in word.replace(" ", "")]
        if near:
            asset = folded[near[0]]
            proposed.setdefault(asset, list(aliases.get(asset, ()))).append(each.identifier or each.name)
        else:
            unplaced.append(
                f"# ASSET = [{quoted(each.identifier or each.name)}]  # {' / '.join(each.labels)}"
            )
    lines = [f"{toml_key(asset)} = [{', '.join(map(quoted, own))}]" for asset, own in proposed.items()]
    outside = ", ".join(quoted(each.name) for each in unknown)
    return "\n".join(
        [
            "Say which asset each belongs to:",
            "",
            "[aliases]",
            *lines,
            *unplaced,
            "",
            "Or keep it untraded and count it toward wealth (in closed, it is sold; in written_off, it is "
            "lost):",
            "",
            "[book]",
            f"outside = [{outside}]",
        ]
    )

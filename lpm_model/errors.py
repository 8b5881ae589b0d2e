"""The kinds of failure. Each message names the place, the cause and the remedy."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class LpmError(Exception):
    """A failure that the product can explain without a traceback."""


class InputError(LpmError, ValueError):
    """The user's input is at fault. The command line exits with status 2."""


class DataError(InputError):
    """Market data, scenarios or holdings are missing, malformed or ambiguous."""


class InfeasibleError(InputError):
    """No plan meets the limits."""


class NumericalError(LpmError):
    """No solver gave an answer that passed the checks."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or lists the known ones."""
    names = list(known)
    folded = {each.casefold(): each for each in names}
    if "\xa0" in name and name.replace("\xa0", " ").strip() in names:
        return "It holds a no-break space. Type it again with a plain one."
    if close := get_close_matches(name.casefold(), folded, n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    more = f" and {len(names) - 15} more" if len(names) > 15 else ""
    return f"Choose from: {', '.join(names[:15])}{more}." if names else ""


def check_choice(argument: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{argument} is {value!r}, which is not known. {suggest(str(value), known)}")

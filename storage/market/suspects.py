"""Stored values that are more likely a fault in the data than a move of the market."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from storage.market.chain import Chain
from storage.readers.cells.spacing import COARSE, PER_YEAR
from storage.readers.market.doubts import STALE_RUN, looks_like_split, runs_of
from storage.shell import command_line

# A spike is a move of this many usual ones, and of at least 2%, that the next observation takes back.
_USUAL_MOVES, _LEAST_SPIKE, _TAKEN_BACK = 25.0, 0.02, 0.1
# Within this many observations, a jump that undoes another marks the end of a run of wrong prices.
_LONGEST_GLITCH = 30
_LEAST_JUMP = {"monthly": 1.8, "quarterly": 2.5, "yearly": 4.0}  # that a market could not make in one period
_NEAR_ZERO = 0.01  # the moves of the three months before, as a rate a year
# An exchange rate's last few moves are held against its usual one: this many times that, and at least 2%, is
# a jump. Fewer will do where the rate lands on its own reciprocal.
_LATEST_RATES, _RATE_JUMP, _RATE_INVERTED = 10, 15.0, 8.0


@dataclass(frozen=True)
class Suspect:
    asset: str
    kind: str  # "wrong price", "jump", "frozen", or of an exchange rate "inverted" or "rate jump"
    first: date
    last: date
    move: float  # the return on the first date

    @property
    def in_words(self) -> str:
        if self.kind == "frozen":
            return (
                f"{self.asset!r} does not move from {self.first} to {self.last}, which understates its risk."
            )
        moves = f"{self.asset!r} moves {self.move:+,.0%} on {self.first}"
        if self.kind in ("inverted", "rate jump"):
            like = "the rate turned upside down" if self.kind == "inverted" else "a wrong rate"
            return f"{moves}, which looks like {like}."
        if self.kind == "jump":
            return f"{moves}, which looks like a missed split or a wrong number."
        back = "and back at the next price" if self.first == self.last else f"and back after {self.last}"
        return f"{moves} {back}, which looks like a wrong price."

    @property
    def remedy(self) -> str:
        correct = {
            "wrong price": "--to VALUE, " * (self.first == self.last),
            "jump": "--to VALUE, --split RATIO, ",
            "inverted": "--to VALUE, ",
            "rate jump": "--to VALUE, ",
        }
        command = command_line(["lpm", "amend", self.asset, str(self.first)])
        return f"Run `{command}` with {correct.get(self.kind, '')}--exclude or --accept."


def suspects_in(chain: Chain, since: np.datetime64 | None = None) -> list[Suspect]:
    """Those that touch the chain from `since` on, and that the user has not accepted."""
    if chain.kind == "yields" or len(chain.dates) < 2:
        return []
    start = 0 if since is None else int(np.searchsorted(chain.dates, since))
    found = [*_jumps(chain, max(0, start - _LONGEST_GLITCH)), *_frozen(chain)]
    dated = [(kind, chain.dates[a].item(), chain.dates[b].item(), a, end) for kind, a, b, end in found]
    return [
        Suspect(chain.name, kind, first, last, float(chain.gains[at] - 1))
        for kind, first, last, at, end in sorted(dated, key=lambda each: each[1])
        if end >= start and not any(low <= first <= high for low, high in chain.accepted)
    ]


def suspect_rate(chain: Chain, levels: np.ndarray) -> Suspect | None:
    """A late move of an exchange rate that its last level still shows. `levels` are on the chain's dates."""
    logs = np.log(levels[-PER_YEAR["daily"] :])
    if len(moves := np.diff(logs)) < 2:
        return None
    usual = float(np.median(np.abs(moves)))
    for back in range(1, min(_LATEST_RATES, len(moves)) + 1):
        move, day = float(moves[-back]), chain.dates[-back].item()
        inverted = abs(logs[-back] + logs[-back - 1]) < 0.25 * abs(move)
        is_large = abs(move) > max(_LEAST_SPIKE, usual * (_RATE_INVERTED if inverted else _RATE_JUMP))
        is_new = abs(logs[-1] - np.median(logs[-back - _LATEST_RATES - 1 : -back])) > abs(move) / 2
        if is_large and is_new and not any(low <= day <= high for low, high in chain.accepted):
            return Suspect(
                chain.name, "inverted" if inverted else "rate jump", day, day, float(np.expm1(move))
            )
    return None


def _jumps(chain: Chain, start: int) -> list[tuple[str, int, int, int]]:
    """Each one's kind, first and last place, and the last place whose gain it spoils."""
    gains = np.maximum(np.nan_to_num(chain.gains[start:], nan=1.0), 1e-12)
    moves, large = np.log(gains), looks_like_split(gains)
    if chain.frequency in COARSE or (chain.frequency, chain.kind) == ("monthly", "returns"):
        large &= np.abs(moves) > np.log(_LEAST_JUMP[chain.frequency])
    least = max(_LEAST_SPIKE, _USUAL_MOVES * float(np.median(np.abs(moves)))) if len(moves) else 0.0
    spikes = (np.abs(moves) > least) & (np.abs(moves + np.r_[moves[1:], 0.0]) < _TAKEN_BACK * np.abs(moves))
    found, done = [], -1
    for at in np.flatnonzero(large | spikes).tolist():
        if at <= done:
            continue
        ahead = moves[at + 1 : at + 1 + _LONGEST_GLITCH]
        back = np.flatnonzero(np.abs(ahead + moves[at]) < 0.3 * abs(moves[at]))
        done = at + 1 + int(back[0]) if len(back) else at
        kind = "wrong price" if len(back) else "jump"
        found.append((kind, start + at, start + max(at, done - 1), start + done))
    return found


def _frozen(chain: Chain) -> list[tuple[str, int, int, int]]:
    """A price that has never moved is constant by design. Bills stand still once rates are near zero."""
    still = chain.gains == 1.0
    if (still | np.isnan(chain.gains)).all():
        return []
    runs = runs_of(still)
    year, found = PER_YEAR[chain.frequency], []
    for first, stop in runs[runs[:, 1] - runs[:, 0] >= STALE_RUN[chain.frequency]].tolist():
        before = np.nan_to_num(np.abs(chain.gains[max(0, first - max(1, year // 4)) : first] - 1))
        if not before.any() or before.mean() * year > _NEAR_ZERO:
            found.append(("frozen", first, stop - 1, stop - 1))
    return found

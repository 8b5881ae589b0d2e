"""Warnings about series that can be stored but deserve a look."""

import numpy as np

from lpm_model.notices import Notice
from storage.readers.cells.spacing import COARSE, gaps_in
from storage.readers.market.series import Series, gains_of
from storage.readers.phrases import counted, some

STALE_RUN = {"daily": 15, "weekly": 6, "monthly": 4, "quarterly": 4, "yearly": 4}


def looks_like_split(gains: np.ndarray) -> np.ndarray:
    """Whether each gain is that of a three-for-two split, or of a larger one, either way."""
    found = (gains > 1.4) | (gains < 0.7)
    if found.any():
        ratios = np.maximum(gains[found], 1 / np.maximum(gains[found], 1e-9))
        found[found] = (ratios > 1.8) | (np.abs(ratios / 1.5 - 1) < 0.02)
    return found


def runs_of(flags: np.ndarray) -> np.ndarray:
    """The start and the stop of each run of true flags, (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _longest_run(flags: np.ndarray) -> tuple[int, int]:
    if not flags.any():
        return 0, 0
    edges = runs_of(flags)
    start, stop = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    return int(start), int(stop)


def rate_doubts(topics: dict[str, list[tuple[str, str]]]) -> Notice:
    """One notice for a table of exchange rates, in which pegs, devaluations and suspensions are usual."""
    named = {topic: [name for name, _ in found] for topic, found in topics.items()}
    seen = "; ".join(f"{topic} in {some(own, 12)}" for topic, own in named.items())
    return Notice(
        "rates_irregular",
        f"these exchange rates have {seen}. Pegs and devaluations look so. --columns shows one's dates.",
        series={Notice.of(found[0][1]).code: named[topic] for topic, found in topics.items()},
    )


def doubts(series: Series, rows: np.ndarray) -> list[tuple[str, str]]:
    """Pairs of a topic and a notice. `rows` are the file's row numbers of the observations."""
    found: list[tuple[str, str]] = []
    name, dates = series.name, series.dates
    if series.frequency and (gaps := gaps_in(dates, series.frequency)):
        last, resumed = max(gaps, key=lambda gap: gap[1] - gap[0])
        which = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the longest"
        found.append(
            (
                "gaps",
                Notice(
                    "series_gap",
                    f"{name!r} has {which} between {last} and {resumed}. Nothing was filled in.",
                    series=name,
                    gaps=len(gaps),
                    last=last,
                    resumed=resumed,
                ),
            )
        )
    if dates[-1] > np.datetime64("today") + 31:
        found.append(
            (
                "future dates",
                Notice(
                    "series_in_future",
                    f"{name!r} runs to {dates[-1]}, which is in the future. Check the years.",
                    series=name,
                    last=dates[-1].item(),
                ),
            )
        )
    if series.kind == "yields":
        return found
    gains = gains_of(series.kind, dates, series.values)
    may_split = series.kind == "prices" and series.frequency not in COARSE
    jumps = np.flatnonzero(looks_like_split(gains) if may_split else (gains > 4) | (gains < 0.1))
    if len(jumps):
        at = jumps[0]
        more = f", and there are {len(jumps) - 1} more such jumps" if len(jumps) > 1 else ""
        sentence = Notice(
            "series_jump",
            f"{name!r} moves {gains[at] - 1:+.0%} on {dates[at]} (row {rows[at]}){more}. "
            "That looks like a split or a wrong number: check that the data is adjusted.",
            series=name,
            date=dates[at].item(),
            move=float(gains[at] - 1),
            jumps=len(jumps),
        )
        found.append(("jumps", sentence))
    start, stop = _longest_run(gains == 1.0)
    if series.frequency and stop - start >= STALE_RUN[series.frequency]:
        sentence = Notice(
            "series_stale",
            f"{name!r} does not move for {counted(stop - start, 'observation')}, from {dates[start]} to "
            f"{dates[stop - 1]}. Stale prices understate risk.",
            series=name,
            first=dates[start].item(),
            last=dates[stop - 1].item(),
        )
        found.append(("stale prices", sentence))
    return found

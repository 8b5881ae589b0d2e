"""One colour per policy (Okabe and Ito's) and per asset (Paul Tol's), made for colour-blind readers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpm_model.arrays import Array
from lpm_model.policies.catalogue import POLICIES
from tasks.results import Context

INK, MUTED, RULE = "#1c2430", "#596372", "#e3e6eb"
_ASSET_COLOURS = (
    "#332288", "#88ccee", "#117733", "#ddcc77", "#882255",
    "#44aa99", "#cc6677", "#999933", "#aa4499", "#6b7280",
)  # fmt: skip
# A colour and a marker for each policy, in the catalogue's order.
_POLICY_STYLES = (
    ("#009e73", "s"), ("#0072b2", "o"), ("#cc79a7", "D"), ("#e69f00", "^"),
    ("#5d3a9b", "P"), ("#56b4e9", "X"), ("#b2182b", "o"), ("#999933", "s"),
)  # fmt: skip
_BENCHMARK_STYLES = {
    "plain_equal_weight": ("#e69f00", "^"),
    "guarded_equal_weight": ("#44aa99", "<"),
    "plain_cash": ("#9aa1ac", "v"),
    "plain_mix": (INK, "s"),
}
_NO_POLICY = ("#9aa1ac", "v")
# Scales of colour, from their low end to their high one.
RED_TO_BLUE = ("#b2182b", "#ef8a62", "#f7f7f7", "#67a9cf", "#2166ac")
BLUES = ("#f7fbff", "#6baed6", "#17456e")


@dataclass(frozen=True)
class Paint:
    colour: str
    hatched: bool = False


OTHER = Paint("#d5d8dd")


@dataclass(frozen=True)
class Assets:
    """A report's assets, each with the paint that it keeps throughout."""

    names: tuple[str, ...]
    paints: tuple[Paint, ...]
    mix: Sequence[float] | None = None  # the policy portfolio, which the weight charts mark
    bands: Sequence[tuple[float, float]] | None = None  # each asset's least and most weight

    def under(self, context: Context) -> "Assets":
        return replace(self, mix=context.mix, bands=context.bands)

    @classmethod
    def painted(cls, names: Sequence[str], weights: Sequence[Array]) -> "Assets":
        """Ten assets get a colour each, by position, and ten more a hatched one.

        Beyond ten, those that reach the largest `weights`, each (..., assets), choose first. Any past the
        twentieth share `OTHER`.
        """
        size = len(_ASSET_COLOURS)
        ranks = np.arange(len(names))
        if len(names) > size and weights:
            sizes = np.abs(np.vstack([np.reshape(each, (-1, len(names))) for each in weights]))
            ranks = np.argsort(np.argsort(-(sizes.max(axis=0) + sizes.mean(axis=0)), kind="stable"))
        paints = (
            Paint(_ASSET_COLOURS[rank % size], bool(rank >= size)) if rank < 2 * size else OTHER
            for rank in ranks
        )
        return cls(tuple(names), tuple(paints))


def _style(policy: str) -> tuple[str, str]:
    styles = dict(zip(POLICIES, cycle(_POLICY_STYLES), strict=False)) | _BENCHMARK_STYLES
    return styles.get(policy, _NO_POLICY)


def policy_colour(policy: str) -> str:
    return _style(policy)[0]


def policy_marker(policy: str) -> str:
    return _style(policy)[1]


def policy_paint(policy: str) -> Paint:
    return Paint(policy_colour(policy))


def shades(shares: ArrayLike, scale: Sequence[str]) -> NDArray[np.uint8]:
    """RGBA for shares of the way along a scale. NaN is clear."""
    known, stops = np.nan_to_num(shares), np.array([list(bytes.fromhex(each[1:])) for each in scale])
    parts = [np.interp(known, np.linspace(0, 1, len(scale)), own) for own in stops.T]
    return np.stack([*parts, 255.0 * np.isfinite(shares)], axis=-1).round().astype(np.uint8)


def shade(share: float, scale: Sequence[str]) -> str:
    return f"#{bytes(shades(share, scale)[:3]).hex()}"

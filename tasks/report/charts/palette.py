"""One colour per policy (Okabe and Ito's) and per asset (Paul Tol's), made for colour-blind readers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.catalogue import POLICIES

INK, MUTED, RULE = "#1c2430", "#596372", "#e3e6eb"
_ASSET_COLOURS = (
    "#332288", "#88ccee", "#117733", "#ddcc77", "#882255",
    "#44aa99", "#cc6677", "#999933", "#aa4499", "#6b7280",
)  # fmt: skip
# A colour and a marker for each policy, in the catalogue's order.
_POLICY_STYLES = (
    ("#009e73", "s"), ("#0072b2", "o"), ("#cc79a7", "D"), ("#e69f00", "^"),
    ("#d55e00", "P"), ("#56b4e9", "X"), (INK, "*"),
)  # fmt: skip
_BENCHMARK_STYLES = {
    "plain_equal_weight": ("#e69f00", "^"),
    "guarded_equal_weight": ("#8c6d1f", "<"),
    "plain_cash": ("#6b7280", "v"),
    "plain_mix": ("#5d3a9b", "h"),
}
_NO_POLICY = ("#6b7280", "v")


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

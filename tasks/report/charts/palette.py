"""One colour per policy (Okabe and Ito's) and per asset (Paul Tol's), made for colour-blind readers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array

INK, MUTED, RULE = "#1c2430", "#596372", "#e3e6eb"
_ASSET_COLOURS = (
    "#332288", "#88ccee", "#117733", "#ddcc77", "#882255",
    "#44aa99", "#cc6677", "#999933", "#aa4499", "#6b7280",
)  # fmt: skip
_POLICIES = {
    "open_loop": ("#009e73", "s"),
    "affine": ("#0072b2", "o"),
    "wealth": ("#cc79a7", "D"),
    "equal_weight": ("#e69f00", "^"),
    "hold": ("#6b7280", "v"),
}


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


def policy_colour(policy: str) -> str:
    return _POLICIES.get(policy, (INK, "x"))[0]


def policy_marker(policy: str) -> str:
    return _POLICIES.get(policy, (INK, "x"))[1]


def policy_paint(policy: str) -> Paint:
    return Paint(policy_colour(policy))

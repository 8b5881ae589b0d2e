"""Scenario models, the paper's "oracles", §2.2: anything that can draw paths of monthly gross gains."""

from lpm_model.oracles.bootstrap import BlockBootstrap, Bootstrap
from lpm_model.oracles.expert import Stress, WithStress, WithViews
from lpm_model.oracles.filtered import FilteredBootstrap
from lpm_model.oracles.fixed import FixedPaths
from lpm_model.oracles.parametric import Parametric
from lpm_model.oracles.protocol import Oracle, draw

__all__ = [
    "BlockBootstrap",
    "Bootstrap",
    "FilteredBootstrap",
    "FixedPaths",
    "Oracle",
    "Parametric",
    "Stress",
    "WithStress",
    "WithViews",
    "draw",
]

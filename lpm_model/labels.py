"""Arguments that are given by asset: a pandas object or a mapping goes by its labels, never by position.

pandas' default labels, 0 to n − 1, are positions. Nothing here imports pandas.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lpm_model.errors import InputError, suggest


def labels_of(values: Any) -> tuple[Any, ...] | None:
    """A Series' index, a DataFrame's columns or a mapping's keys; those of the first in a list of such."""
    if isinstance(values, Mapping):
        return tuple(values)
    if isinstance(values, list | tuple):
        return labels_of(values[0]) if values else None
    axes = getattr(values, "axes", None)
    return tuple(axes[-1]) if isinstance(axes, list) else None


def _are_positions(labels: Sequence[Any]) -> bool:
    return set(labels) == set(range(len(labels)))


def by_asset(values: Any, assets: Sequence[str], name: str) -> Any:
    """`values` with its last axis in the order of `assets`. What has no labels comes back as it is.

    Raises:
        InputError: The labels are not the assets, once each.
    """
    if (labels := labels_of(values)) is None:
        return values
    if isinstance(values, list | tuple):
        return [by_asset(each, assets, name) for each in values]
    plain = np.asarray(list(values.values())).T if isinstance(values, Mapping) else np.asarray(values)
    if _are_positions(labels) and set(labels) != set(assets):
        return plain[..., np.argsort(labels)]
    if _is_unnamed(assets):
        return plain
    for label in labels:
        if label not in assets:
            hint = suggest(str(label), map(str, assets))
            raise InputError(f"{name} has the label {label!r}, which is not among the assets. {hint}")
        if labels.count(label) > 1:
            raise InputError(f"{name} has the label {label!r} twice. Give each asset once.")
    if lacking := [asset for asset in assets if asset not in labels]:
        raise InputError(f"{name} has no label {lacking[0]!r}. Give a value for each asset.")
    return plain[..., [labels.index(asset) for asset in assets]]


def _is_unnamed(assets: Sequence[str]) -> bool:
    """Whether there are no names to align by, only the stand-ins of a problem without any."""
    return all(asset == f"asset {j}" for j, asset in enumerate(assets))


def gains_by_asset(gains: Any, assets: Sequence[str]) -> Any:
    """Paths may be a list of DataFrames, each (periods, assets)."""
    return by_asset(gains, assets, "gains")


def names_in(gains: Any, arguments: Mapping[str, Any]) -> tuple[str, ...]:
    """The assets' names where none are stated: those of `gains`, or the one order that all labels have.

    Raises:
        InputError: `gains` has no labels, and the arguments' are in different orders.
    """
    found = {name: labels_of(values) for name, values in ({"gains": gains} | dict(arguments)).items()}
    (first, labels), *rest = [(n, own) for n, own in found.items() if own and not _are_positions(own)] or [
        ("", ())
    ]
    for name, own in rest if first != "gains" else ():
        if own != labels:
            raise InputError(
                f"The labels of {first} and of {name} differ, or are in another order, and gains has none. "
                "Give assets, with the names in the order of gains."
            )
    return tuple(labels)

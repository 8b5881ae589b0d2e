"""The scenario sets that a process has in use. Solves of one set share it, and its out-of-sample paths."""

import threading
from collections import deque
from weakref import WeakValueDictionary

from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.scenario_set import ScenarioSet
from storage.records import scenarios


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.paths: ScenarioSet | None = None


class _Last(threading.local):
    slot: _Slot | None = None


_slots: WeakValueDictionary[str, _Slot] = WeakValueDictionary()
_finding = threading.Lock()
# Requests on one set come one after another. So each thread holds on to its last, and the process to two.
_last, _recent = _Last(), deque[_Slot](maxlen=2)


def scenario_set(address: str, recipe: Recipe | None = None) -> ScenarioSet:
    """Read from `address`; or drawn, where the `recipe` of a set that is not stored is given."""
    with _finding:
        slot = _last.slot = _slots.setdefault(address, _Slot())
        if slot not in _recent:
            _recent.append(slot)
    with slot.lock:
        slot.paths = slot.paths or (scenarios.drawn(address, recipe) if recipe else scenarios.load(address))
        return slot.paths

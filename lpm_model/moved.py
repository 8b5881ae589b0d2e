"""Where released modules have gone. A program that imports one by its old path gets today's.

The project's own code never uses these paths. The table is here because all four packages import this one.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# An old path, then its homes parted by spaces. With one home it is that very module. With several it has
# the names of them all, and the first wins. The `released` modules hold what has since changed its shape.
MOVED = {
    "lpm_model.assessment": "lpm_model.evaluation.assessment",
    "lpm_model.execution": "lpm_model.trading.repair lpm_model.trading.costs",
    "lpm_model.feasibility": "lpm_model.problem.feasibility",
    "lpm_model.floor": "lpm_model.trading.floor",
    "lpm_model.horizon": "lpm_model.problem.horizon",
    "lpm_model.limits": "lpm_model.problem.limits",
    "lpm_model.measures": "lpm_model.evaluation.measures",
    "lpm_model.names": "lpm_model.policies.released",
    "lpm_model.orders": "lpm_model.trading.orders",
    "lpm_model.plan": "lpm_model.policies.plan",
    "lpm_model.policies.tabular": "lpm_model.policies.weight_table lpm_model.policies.fixed_mix",
    "lpm_model.policies.wealth_draws": "lpm_model.policies.wealth.draws",
    "lpm_model.policies.wealth_newton": "lpm_model.policies.wealth.newton",
    "lpm_model.policies.wealth_value": "lpm_model.policies.wealth.value",
    "lpm_model.simulation": "lpm_model.evaluation.simulator lpm_model.trading.first_trade "
    "lpm_model.trading.costs lpm_model.trading.repair",
    "lpm_model.solving": "lpm_model.policies.solving",
    "storage.codec": "storage.records.codec",
    "storage.decisions": "storage.records.decisions",
    "storage.readers.checks": "storage.readers.market.doubts",
    "storage.readers.columns": "storage.readers.tables.columns",
    "storage.readers.containers": "storage.readers.formats.containers",
    "storage.readers.dates": "storage.readers.cells.dates",
    "storage.readers.grid": "storage.readers.formats.grid",
    "storage.readers.headers": "storage.readers.tables.headers",
    "storage.readers.layout": "storage.readers.market.layout",
    "storage.readers.limits": "storage.readers.formats.sizes",
    "storage.readers.long": "storage.readers.market.securities",
    "storage.readers.meaning": "storage.readers.market.kinds",
    "storage.readers.numbers": "storage.readers.cells.numbers",
    "storage.readers.options": "storage.readers.market.options",
    "storage.readers.ordering": "storage.readers.market.ordering",
    "storage.readers.reading": "storage.readers.market.reading",
    "storage.readers.series": "storage.readers.market.series storage.readers.phrases",
    "storage.readers.spacing": "storage.readers.cells.spacing",
    "storage.readers.text": "storage.readers.formats.text",
    "storage.readers.units": "storage.readers.market.units",
    "storage.readers.words": "storage.readers.cells.words",
    "storage.readers.workbooks": "storage.readers.formats.workbooks",
    "storage.scenarios": "storage.records.scenarios",
    "storage.solves": "storage.records.solves flows.released",
    "tasks.memory": "tasks.solve.memory",
    "tasks.runs": "tasks.track.runs",
    "tasks.steps": "flows.released tasks.solve",
    "flows.checking": "flows.check flows.released",
    "flows.demo": "storage.demo",
    "flows.describing": "flows.released flows.repeat",
    "flows.mandate": "storage.mandate",
    "flows.mandate.loading": "storage.mandate.loading",
    "flows.mandate.schema": "storage.mandate.schema",
    "flows.mandate.template": "storage.mandate.template",
    "flows.mandate.values": "storage.mandate.values storage.months",
    "flows.runtime.parallel": "flows.released flows.runtime.workers",
    "flows.schedule": "flows.runtime.schedule",
    "flows.setting": "flows.released",
    "flows.stages": "flows.released",
    "flows.standing": "flows.released tasks.prepare.holdings storage.months",
}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in MOVED[module.__name__].split()]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({name: value for name, value in vars(home).items() if name[:2] != "__"})


sys.meta_path.insert(0, _OldPaths())

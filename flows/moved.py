"""Where this package's released modules and names have gone. `lpm_model.old_paths` explains the tables."""

from lpm_model.old_paths import answer_for

MOVED = {
    "flows.checking": "flows.check flows.compat.first",
    "flows.demo": "storage.demo",
    "flows.describing": "flows.compat.first flows.repeat",
    "flows.mandate": "storage.mandate",
    "flows.mandate.loading": "storage.mandate.loading",
    "flows.mandate.schema": "storage.mandate.schema",
    "flows.mandate.template": "storage.mandate.template",
    "flows.mandate.values": "storage.mandate.values storage.months",
    "flows.month": "flows.compat.month flows.deciding",
    "flows.released": "flows.compat.first",
    "flows.runtime.parallel": "flows.compat.first flows.runtime.workers",
    "flows.runtime.schedule": "flows.schedule",
    "flows.setting": "flows.compat.first",
    "flows.stages": "flows.compat.first",
    "flows.standing": "flows.compat.first tasks.prepare.accounting.holdings storage.months",
}
NAMES = {
    "flows.check:check_mandate": "flows.compat.check",
    "flows.cli.starting:demo": "flows.cli.demo",
    "flows.sweep:Point": "tasks.sweep.grid",
}

answer_for(MOVED, NAMES)

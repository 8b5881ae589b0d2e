"""Where this package's released modules and names have gone. `lpm_model.old_paths` explains the tables."""

from lpm_model.old_paths import answer_for

MOVED = {
    "tasks.memory": "tasks.solve.memory",
    "tasks.report.lives": "tasks.compat.reports",
    "tasks.report.promises": "tasks.compat.promises",
    "tasks.runs": "tasks.track.runs",
    "tasks.steps": "flows.compat.first tasks.solve",
}
NAMES = {
    "tasks.report.affording:answers": "tasks.compat.reports",
    "tasks.report.affording:point_table": "tasks.compat.reports",
    "tasks.report.lasting:CAVEAT": "tasks.report.verdicts:SAMPLING_ONLY",
    "tasks.report.lasting:RELATIVE": "tasks.compat.reports:PLAN_RELATIVE",
    "tasks.report.lasting:later_section": "tasks.compat.reports",
    "tasks.report.lasting:outlook_section": "tasks.compat.reports",
    "tasks.report.lasting:rounded": "tasks.report.words",
    "tasks.report.lasting:span": "tasks.report.words",
    "tasks.report.page:Notice": "tasks.report.page:Banner",
}

answer_for(MOVED, NAMES)

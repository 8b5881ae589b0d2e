"""Where this package's released modules and names have gone. `lpm_model.old_paths` explains the tables."""

from lpm_model.old_paths import answer_for

MOVED = {
    "tasks.memory": "tasks.solve.memory",
    "tasks.runs": "tasks.track.runs",
    "tasks.steps": "flows.compat.first tasks.solve",
}
NAMES = {
    "tasks.report.page:Notice": "tasks.report.page:Banner",
}

answer_for(MOVED, NAMES)

"""Thin Prefect tasks, one step each, and report rendering."""

import storage  # noqa: F401  (turns telemetry off before Prefect loads)

"""All that is read or kept: the mandate, file readers, DuckDB, parquet, MLflow and the workspace.

Importing this package turns the libraries' telemetry off, unless the user has set it. `tasks` and `flows`
import it before Prefect or MLflow, and child servers inherit the settings.
"""

import os

from storage import moved  # noqa: F401  (lets released modules answer at their old paths)

for _name, _value in {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}.items():
    os.environ.setdefault(_name, _value)

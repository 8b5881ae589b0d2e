"""What the process that tests fork from loads once, so that no fork need load it."""

import importlib

from tasks.solve import load_kernels

for name in (
    "flows.rebalance",
    "flows.sweep",
    "mlflow.store.tracking.sqlalchemy_store",
    "prefect.flow_engine",
    "prefect.task_engine",
    "storage.tracking.server",
    "tests.support.commands",
):
    importlib.import_module(name)
load_kernels()

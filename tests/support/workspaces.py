"""A small mandate, and workspaces with data in them. What is slow to make is made once and copied."""

import os
import shutil

import pytest

from storage.demo import synthetic_prices
from storage.mandate import load_mandate
from storage.market import Market
from storage.readers import read_file
from storage.workspace import Workspace
from tasks.prepare.mandate.setup import bind

MANDATE = """\
name = "balanced"
target = 1.03
horizon = 4
{top}
[holdings]
Cash = 1_000_000

[scenarios]
lookback = 100
paths = 60

[validation]
paths = 500
seeds = 0
lookbacks = 0
{tables}
"""


@pytest.fixture(scope="session")
def prices():
    return synthetic_prices()[["EMEquity", "EuroGovt", "HighYield", "Cash"]]


@pytest.fixture(scope="session")
def empty_mlflow(tmp_path_factory):
    from storage.tracking.server import connect

    base = tmp_path_factory.getbasetemp()
    workspace = Workspace.locate((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "template")
    with workspace.held("template"):
        if not workspace.mlflow.exists():
            connect(workspace)
    return workspace.mlflow


def _ingest(table, file, market):
    table.to_csv(file)
    Market(market).ingest([read_file(file)])


@pytest.fixture(scope="session")
def ingested_prices(tmp_path_factory, prices):
    folder = tmp_path_factory.mktemp("prices")
    _ingest(prices, folder / "prices.csv", folder / "market.duckdb")
    return folder


@pytest.fixture
def make_workspace(tmp_path, prices, ingested_prices, empty_mlflow):
    def make(name="workspace", table=prices):
        workspace = Workspace.locate(tmp_path / name)
        workspace.create()
        shutil.copy(empty_mlflow, workspace.mlflow)
        if table is prices:
            shutil.copy(ingested_prices / "prices.csv", tmp_path / f"{name}.csv")
            shutil.copy(ingested_prices / "market.duckdb", workspace.market)
        elif table is not None:
            _ingest(table, tmp_path / f"{name}.csv", workspace.market)
        return workspace.root

    return make


@pytest.fixture(scope="session")
def bound():
    """A mandate's setup in a workspace."""
    return lambda folder, mandate, **keys: bind(load_mandate(mandate, keys), folder / "market.duckdb")


@pytest.fixture
def workspace(make_workspace):
    return make_workspace()


@pytest.fixture
def write_mandate(tmp_path):
    def write(top="", tables=""):
        path = tmp_path / "mandate.toml"
        path.write_text(MANDATE.format(top=top, tables=tables), encoding="utf-8")
        return path

    return write


@pytest.fixture
def runs_in():
    """Every MLflow run of a workspace, or of a server."""

    def find(place):
        from mlflow import MlflowClient

        client = MlflowClient(place if isinstance(place, str) else f"sqlite:///{place}/mlflow.db")
        return client.search_runs([each.experiment_id for each in client.search_experiments()])

    return find

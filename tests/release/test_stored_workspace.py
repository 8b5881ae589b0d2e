"""A workspace that a release made opens whole, and gives the answers that the release gave."""

import dataclasses
import json
import shutil
import tarfile
import zlib
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from mlflow import MlflowClient

from lpm_model import validate
from storage.files import table_csv
from storage.messages import Message
from storage.plans import load_plan, plan_files
from storage.records import scenarios, solves
from storage.records.codec import to_plain
from storage.records.decisions import Decision, all_decisions, decision_json, orders_table
from storage.records.fields import STORED
from storage.records.tries import Service, Try
from storage.tracking import Run
from storage.tracking.outbox import JobEntry
from storage.workspace import Workspace

DESKS = {path.parent.name: path for path in Path(__file__).parent.glob("*/desk.tar.xz")}
# These keys must stay, but they tell of the run, the code or the wording, and not of the result.
FREE = {"run_id", "report", "orders_file", "made_at", "seconds", "gap", "iterations", "reused", "same_code"}
FREE |= {"warnings", "notes", "Code", "Scenarios", "largest_difference"}


@pytest.fixture(scope="module", params=DESKS)
def original(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    with tarfile.open(DESKS[request.param]) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def desk(original, tmp_path, monkeypatch):
    """A copy to work in, as the current folder."""
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "desk"))
    return Workspace.locate("workspace")


def assert_holds(now, then, place, scale=1.0):
    """`now` has every key of `then`, with the same values. `scale` is the wealth that money is part of."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key in then.keys() - FREE:
            assert_holds(now[key], then[key], f"{place}: {key}", then.get("wealth", scale))
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for pair in zip(now, then, strict=True):
            assert_holds(*pair, place, scale)
    elif isinstance(then, float):
        assert now == pytest.approx(then, abs=1e-5 * (scale if abs(then) > 2 else 1)), place
    else:
        assert now == then, place


@pytest.mark.report
def test_every_command_answers_as_the_release_did_and_the_outbox_is_sent(served, desk, lpm):
    lpm.folder = Path.cwd()
    kept = {path: path.read_bytes() for path in desk.decisions.rglob("*.*")}
    for command, then in json.loads(Path("answers.json").read_bytes()).items():
        assert_holds(lpm.json(*command.split()), then, command)
    assert {path: path.read_bytes() for path in kept} == kept

    assert not list(desk.outbox.iterdir())
    client = MlflowClient(f"sqlite:///{desk.mlflow}")
    (april,) = client.search_runs(["1"], "attributes.run_name = 'rebalance 2011-04-01'")
    (child,) = client.search_runs(["1"], f"tags.mlflow.parentRunId = '{april.info.run_id}'")
    (decision,) = [each for each in all_decisions(desk) if each.month == "2011-04"]
    assert (april.info.status, april.data.metrics["weight/Cash"]) == ("FINISHED", decision.weights[2])
    assert to_plain(load_plan(child.info.run_id)) == to_plain(decision.assessment.plan)


def test_decisions_and_solves_are_written_back_as_they_were_stored(desk):
    decisions = all_decisions(desk)
    assert len(decisions) == 6
    stored = {
        json.loads(path.read_bytes())["decision"]["id"]: path for path in desk.root.glob("dec*/**/*.json")
    }
    for decision in decisions:
        assert decision_json(decision) == stored[decision.id].read_text(encoding="utf-8")
        assert (
            table_csv(orders_table(decision.orders))
            == stored[decision.id].with_name("orders.csv").read_text()
        )
    (path,) = desk.solves.glob("*/*")
    assessment = solves.KeptSolves(desk.solves).recall(path.name.removesuffix(".json.z"))
    assert to_plain(assessment) == json.loads(zlib.decompress(path.read_bytes()))["assessment"]


def test_scenario_sets_pass_their_checksums_and_are_drawn_the_same_again(desk):
    paths = list(desk.scenarios.glob("2*.parquet"))
    assert len(paths) == 6
    for path in paths:
        found = scenarios.load(str(path))
        assert np.array_equal(found.gains.ravel(), pd.read_parquet(path).gain)
        assert found.sampler.training() == pytest.approx(found.gains, rel=1e-12)
        stored = json.loads(pq.read_schema(path).metadata[b"lpm"])
        assert to_plain(found.sampler.recipe) == stored["provenance"]["recipe"]


def test_each_runs_plan_loads_and_scores_as_it_was_logged(desk):
    client = MlflowClient(f"sqlite:///{desk.mlflow}")
    runs = client.search_runs(["1", "2"])
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    assert (len(runs), len(children)) == (20, 13)
    policies = set()
    for run in children:
        plan, params = load_plan(run.info.run_id), run.data.params
        paths = scenarios.load(f"{desk.scenarios}/{params['scenario_fingerprint']}.parquet")
        score = validate(plan, paths.fresh(int(params["validation.paths"])))
        assert score.lpm(plan.order).value == pytest.approx(run.data.metrics["lpm"], rel=1e-9)
        (stored,) = desk.artifacts.glob(f"*/{run.info.run_id}/artifacts/plan.json")
        assert plan_files(plan, plan.nominal)["plan.json"] == stored.read_bytes()
        policies.add(plan.policy)
    assert policies == {"open_loop", "affine", "wealth", "equal_weight"}


def test_every_record_that_a_file_holds_has_stored_names_for_all_its_fields():
    def records(kind):
        if dataclasses.is_dataclass(kind):
            yield kind
        for inner in get_type_hints(kind).values() if dataclasses.is_dataclass(kind) else get_args(kind):
            yield from records(inner)

    roots = (Decision, scenarios.SetMetadata, JobEntry, Run, Message, Service, Try)
    found = {each for root in roots for each in records(root)}
    assert {kind.__name__: {field.name for field in dataclasses.fields(kind)} for kind in found} == {
        name: set(fields.attributes.values()) for name, fields in STORED.items()
    }

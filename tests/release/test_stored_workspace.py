"""A workspace that a release made opens whole, and gives the answers that the release gave."""

import dataclasses
import json
import re
import tarfile
import zlib
from collections import Counter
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
from storage.records.codec import from_document, to_plain
from storage.records.decisions import Decision, all_decisions, decision_json, orders_table
from storage.records.fields import STORED
from storage.records.tries import Service, Tries, Try, services
from storage.tracking import Run
from storage.tracking.outbox import JobEntry
from storage.workspace import Workspace
from tests.release.comparing import assert_none, differences
from tests.release.releases import RELEASES

pytestmark = pytest.mark.filterwarnings(r"error:(flows|tasks|storage|lpm_model)\.:DeprecationWarning")


@pytest.fixture(params=RELEASES)
def commit(request):
    return request.param


@pytest.fixture
def desk(commit, tmp_path, monkeypatch):
    """The release's files and workspace, in the current folder."""
    with tarfile.open(Path(__file__).parent / commit / "desk.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return Workspace.locate("workspace")


@pytest.fixture
def holds(commit):
    return RELEASES[commit].holds


def changed_answers(lpm, commit, commands):
    answers = json.loads(Path("answers.json").read_bytes())
    for command in commands:
        then = answers[command]
        done = lpm(*command.split(), "--json", status=0 if then.get("ok", True) else 1)
        yield from differences(json.loads(done.stdout), then, f"{command}: ", RELEASES[commit].free)


def test_which_changes_of_an_answer_count():
    then = {"a": 0.5, "b": 1, "c": [1], "d": [1], "seconds": 1, "rows": [{"weights": {"A": 0.5, "B": 0.5}}]}
    now = {"a": 0.500002, "c": [2], "d": [], "seconds": 2, "rows": [{"weights": {"A": 0.500002, "B": 0.5}}]}
    found = differences(now | {"new": 1}, then, "run: ", ["run: c"])
    assert [line.split()[1] for line in found] == ["b", "d", "rows.0.weights.A"]


@pytest.mark.report(pictures=False)
def test_every_command_answers_as_the_release_did_and_what_waited_is_sent(
    served, commit, desk, lpm, web_server, monkeypatch
):
    monkeypatch.setenv("DESK_WEBHOOK", web_server.url)
    kept = {path: path.read_bytes() for path in desk.decisions.rglob("*.*")}
    assert_none(changed_answers(lpm, commit, RELEASES[commit].after))
    assert {path: path.read_bytes() for path in kept} == kept
    told = [re.search(r"\d{4}-\d\d", post["title"])[0] for post in web_server.posts]
    assert told == (["2011-04", "2011-05"] if RELEASES[commit].holds.messages else [])

    assert not list(desk.outbox.iterdir())
    client = MlflowClient(f"sqlite:///{desk.mlflow}")
    (april,) = client.search_runs(["1"], "attributes.run_name = 'rebalance 2011-04-01'")
    (child,) = client.search_runs(["1"], f"tags.mlflow.parentRunId = '{april.info.run_id}'")
    (decision,) = [each for each in all_decisions(desk) if each.month == "2011-04"]
    assert (april.info.status, april.data.metrics["weight/Cash"]) == ("FINISHED", decision.weights[2])
    assert to_plain(load_plan(child.info.run_id)) == to_plain(decision.assessment.plan)


@pytest.mark.parametrize(
    ("commit", "command"), [(commit, command) for commit in RELEASES for command in RELEASES[commit].alone]
)
def test_other_mandates_get_the_releases_answers(unserved, commit, command, desk, lpm):
    assert_none(changed_answers(lpm, commit, [command]))


def test_the_schedule_and_the_messages_are_written_back_as_they_were_stored(desk, holds):
    kinds, found = {"message": Message, "service": Service, "try": Try}, Counter()
    for path in (*desk.messages.glob("*/*.json"), *desk.schedule.glob("*/*.json")):
        stored = json.loads(path.read_bytes())
        (key,) = stored.keys() & kinds
        record = from_document(kinds[key], key, path.read_bytes(), stored["format_version"], str(path))
        assert to_plain(record) == stored[key]
        found[key] += 1
    assert found["message"] == holds.messages
    assert sum(len(Tries(desk, each.name).by_month()) for each in services(desk)) == holds.tries


def test_decisions_and_solves_are_written_back_as_they_were_stored(desk, holds):
    decisions = all_decisions(desk)
    assert len(decisions) == holds.decisions
    stored = {
        json.loads(path.read_bytes())["decision"]["id"]: path for path in desk.root.glob("dec*/**/*.json")
    }
    for decision in decisions:
        # 882e151 wrote this sum of nothing as an integer.
        text = (
            stored[decision.id]
            .read_text(encoding="utf-8")
            .replace('"written_off": 0,', '"written_off": 0.0,')
        )
        assert decision_json(decision) == text
        assert (
            table_csv(orders_table(decision.orders))
            == stored[decision.id].with_name("orders.csv").read_text()
        )
    (path,) = desk.solves.glob("*/*")
    assessment = solves.KeptSolves(desk.solves).recall(path.name.removesuffix(".json.z"))
    assert to_plain(assessment) == json.loads(zlib.decompress(path.read_bytes()))["assessment"]


def test_scenario_sets_pass_their_checksums_and_are_drawn_the_same_again(desk, holds):
    paths = list(desk.scenarios.glob("2*.parquet"))
    assert len(paths) == holds.scenario_sets
    for path in paths:
        found = scenarios.load(str(path))
        in_money = pd.read_parquet(path).gain.to_numpy().reshape(*found.gains.shape[:2], -1)
        assert np.array_equal(found.gains, found.sampler.recipe.measured(in_money))
        assert found.sampler.training_in_money() == pytest.approx(in_money, rel=1e-12)
        assert found.sampler.training() == pytest.approx(found.gains, rel=1e-12)
        stored = json.loads(pq.read_schema(path).metadata[b"lpm"])
        assert to_plain(found.sampler.recipe) == stored["provenance"]["recipe"]


def test_each_runs_plan_loads_and_scores_as_it_was_logged(desk, holds):
    client = MlflowClient(f"sqlite:///{desk.mlflow}")
    runs = client.search_runs([each.experiment_id for each in client.search_experiments()])
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    assert (len(runs), len(children)) == (holds.runs, holds.plans)
    policies, scored = set(), 0
    for run in children:
        plan, params = load_plan(run.info.run_id), run.data.params
        paths = scenarios.load(f"{desk.scenarios}/{params['scenario_fingerprint']}.parquet")
        if not plan.flows_vary:
            score = validate(plan, paths.fresh(int(params["validation.paths"])))
            assert score.lpm(plan.order).value == pytest.approx(run.data.metrics["lpm"], rel=1e-9)
            scored += 1
        (stored,) = desk.artifacts.glob(f"*/{run.info.run_id}/artifacts/plan.json")
        assert plan_files(plan, plan.nominal)["plan.json"] == stored.read_bytes()
        policies.add(plan.policy)
    assert (policies, scored) == (set(holds.policies.split()), holds.scored)


def test_every_record_that_a_file_holds_has_stored_names_for_all_its_fields():
    def records(kind, within=()):
        if dataclasses.is_dataclass(kind):
            yield kind
        for inner in get_type_hints(kind).values() if dataclasses.is_dataclass(kind) else get_args(kind):
            yield from () if inner in within else records(inner, (*within, kind))

    roots = (Decision, scenarios.SetMetadata, JobEntry, Run, Message, Service, Try)
    found = {each for root in roots for each in records(root)}
    assert {kind.__name__: {field.name for field in dataclasses.fields(kind)} for kind in found} == {
        name: set(fields.attributes.values()) for name, fields in STORED.items()
    }

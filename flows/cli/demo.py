"""The `demo` command: each step of the pipeline, on synthetic data."""

import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows import api
from flows.cli import options as o
from flows.cli.terminal import say
from storage.shell import command_line

if TYPE_CHECKING:
    from storage.workspace import Workspace
    from tasks.results import AnyResult

# A step's key in the JSON output, its heading, and what runs it.
Step = tuple[str, str, Callable[[], "AnyResult"]]


def demo(
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
    paths: o.PathsOption = None,
    example: Annotated[
        str | None, o.valued("NAME", "foundation: a committee's year. retirement: a couple's spending.")
    ] = None,
    data: Annotated[
        bool, typer.Option("--data", help="Only write the synthetic prices into this folder, as CSV.")
    ] = False,
) -> None:
    """Run a rebalance, a frontier and a short backtest on synthetic data.

    \b
    Examples:
      lpm demo
      lpm demo --workspace try-it
      lpm demo --example retirement
      lpm demo --data
    """
    from flows.cli import printing
    from storage import demo as ordinary
    from storage import examples
    from storage.records.codec import dumps
    from storage.workspace import Workspace

    def heading(line: str) -> None:
        say(f"\n{line}", "bold reverse", aside=as_json)

    if data:
        files = examples.write_data(Path())
        told = (
            f"Wrote {' and '.join(map(str, files))}. The prices are SYNTHETIC, and say nothing about markets."
        )
        print(
            dumps({"synthetic": True, "files": list(map(str, files))}, ensure_ascii=True) if as_json else told
        )
        return
    if example is None:
        (place, mandate), as_of = ordinary.prepare(Workspace.locate(workspace)), ordinary.AS_OF
        about = "ten asset classes with the paper's means and volatilities"
        titles = ("The frontier: downside risk against the target", "Two half-years, decided month by month")
    else:
        (place, mandate), as_of = examples.prepare(Workspace.locate(workspace), example), examples.AS_OF
        about = "ninety years of shares, property, bonds, bills and inflation"
        titles = ("Spending rules side by side", "The same plan from earlier starts")
    say(f"The data is SYNTHETIC: {about}.", "bold", as_json)
    keys = o.overrides(scenarios={"paths": paths})
    steps: list[Step] = [
        (
            "rebalance",
            "This month's trades",
            lambda: api.run_rebalance(mandate, place.root, as_of=as_of, revise=True, **keys),
        ),
        ("sweep", titles[0], lambda: api.run_sweep(mandate, place.root, **keys)),
        ("backtest", titles[1], lambda: api.run_backtest(mandate, place.root, **keys)),
    ]
    if example == "foundation":
        steps[:1] = _committees_year(place, mandate, steps[0], keys)
    objects: dict[str, Any] = {"synthetic": True, "workspace": str(place.root)}
    for number, (key, title, run) in enumerate(steps, 1):
        heading(f"{number}/{len(steps)} {title}")
        result = run()
        if as_json:
            objects[key] = printing.as_object(result)
        else:
            printing.show(result, decisions=False)
    if as_json:
        print(dumps(objects, ensure_ascii=True))
        return
    heading("Next")
    say("Synthetic data says nothing about markets. Open a report above, or:")
    elsewhere = "" if place == Workspace.locate() else f" --workspace {command_line([str(place.root)])}"
    say(f"  lpm ui{elsewhere} ".ljust(32) + " compare the runs in MLflow")
    if example:
        say(f"  lpm sweep {command_line([str(mandate)])}{elsewhere}  after you have edited that file")
        return
    say("  lpm demo --example retirement  a plan with cash flows; or foundation")
    say("  lpm ingest YOUR_PRICES.csv     load real data; the demo's is set aside")
    say("  lpm init                       write a mandate for it")


def _committees_year(place: "Workspace", mandate: Path, first: Step, keys: dict[str, Any]) -> Iterator[Step]:
    from storage import examples
    from storage.mandate import load_mandate
    from storage.records.decisions import Record

    terms = load_mandate(mandate)
    record = Record(place, terms.name)

    def choose() -> "AnyResult":
        best = tomllib.loads(mandate.read_text(encoding="utf-8")) | {"name": "best mix", "policy": "best_mix"}
        best["limits"] = terms.limits.model_dump(include={"min_weight", "max_weight"})
        mixes = [mix for mix in examples.CANDIDATE_MIXES if mix.keys() <= set(terms.assets or ())]
        return api.run_compare([mandate, best], place.root, mixes=mixes, as_of=examples.AS_OF, **keys)

    def meet(day: str) -> "AnyResult":
        last = record.before(day[:7])
        assert last is not None
        file = str(examples.write_statement(place, last, day))
        return api.run_rebalance(mandate, place.root, as_of=day, revise=True, holdings_file=file, **keys)

    yield "compare", "Choosing a policy portfolio", choose
    yield first[0], "The first meeting: trades within the bands and the risk budget", first[2]
    for key, day in zip(("second", "third"), examples.MEETINGS[1:], strict=True):
        yield f"{key}_rebalance", f"The {key} meeting, on the custodian's statement", partial(meet, day)
    yield "explain", "Why the weights changed", partial(api.run_explain, mandate, place.root)
    yield (
        "attribution",
        "The year against the policy portfolio",
        partial(api.run_attribution, mandate, place.root),
    )

"""The Prefect tasks. Each is one step, and the work itself lives elsewhere.

Prefect's own cache is off: it would see a file's path and not its content. Reuse is keyed on content by
`storage.scenarios` and `storage.solves`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from lpm_model.arrays import Array
from lpm_model.assessment import Assessment
from lpm_model.oracles.recipe import Recipe
from storage import scenarios
from storage.downloads import download, is_url
from storage.files import write_atomically
from storage.market import IngestReport, Market
from storage.readers import ReadOptions, expand, read_files
from tasks.report import Report, render
from tasks.results import BacktestResult, RebalanceResult, SweepResult
from tasks.solve import Request, answer

step: Callable = task(cache_policy=NO_CACHE, persist_result=False)


@step
def ingest(
    market: Market, sources: Sequence[tuple[str, ReadOptions]], downloads: Path, timeout: float, retries: int
) -> IngestReport:
    """Read every source, a file, folder, pattern or URL, and store what is new in one transaction."""
    known = market.conventions()
    readings = []
    for source, options in sources:
        paths = [download(source, downloads, timeout, retries)] if is_url(source) else expand([source])
        readings += read_files(paths, replace(options, known=known))
    return market.ingest(readings)


@step
def draw_scenarios(folder: str, recipe: Recipe, supplied: Array | None) -> tuple[str, bool]:
    return scenarios.ensure(folder, recipe, supplied)


@step
def solve(request: Request, memory_limit: float | None) -> Assessment:
    return answer(request, memory_limit)


@step
def write_report(result: RebalanceResult | SweepResult | BacktestResult, path: Path) -> Report:
    report = render(result)
    write_atomically(path, report.html)
    create_markdown_artifact(report.summary, description="The answer in short")
    return report

"""The names of the figures that a result shows, in each of its outputs."""

import io
import itertools
import json
import re
from contextlib import redirect_stdout
from dataclasses import replace

import openpyxl

from flows.cli.printing import show
from tasks.report import render, workbook
from tasks.track.runs import parent_run


def _printed(result, **options):
    with redirect_stdout(io.StringIO()) as output:
        show(result, **options)
    return output.getvalue()


def _keys(value, path=""):
    """The paths to every value that is not null. The items of a list share theirs."""
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in _keys(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {found for item in value for found in _keys(item, path)}
    return set() if value is None else {path}


def _columns(printed):
    lines = printed.splitlines()
    headers = (line for line, rule in itertools.pairwise(lines) if rule.startswith("──"))
    return {heading for line in headers for heading in re.split(r"\s{2,}", line.strip())}


def _headings(html):
    """Of sections, charts, tables' columns and key figures, without the numbers that they quote."""
    found = re.findall(r"<h[23]>(.*?)</h", html) + re.findall(r"<div><span>(.*?)</span>", html)
    found = {re.sub(r"[\d.]+", "", each) for each in found}
    for name, head in re.findall(r'<table id="(\w+)".*?<thead>(.*?)</thead>', html, re.DOTALL):
        found |= {f"{name}: {heading}" for heading in re.findall(r">([^<>]*)</th>", head)}
    return found


def figures_of(result):
    """Each figure as its output and its name."""
    result = replace(result, context=replace(result.context, warnings=()))
    report, book = render(result), openpyxl.load_workbook(io.BytesIO(workbook(result)))
    run = parent_run(result, report, {})
    outputs = {
        "JSON": _keys(json.loads(_printed(result, as_json=True))),
        "terminal": _columns(_printed(result)),
        "report": _headings(report.html),
        "workbook": {f"{sheet.title}: {cell.value}" for sheet in book for cell in sheet[1]},
        "MLflow": {*run.metrics, *run.series, *run.curves, *run.artifacts},
    }
    assert all(outputs.values())
    return {(output, name) for output, names in outputs.items() for name in names}

"""Where this package's released modules and names have gone. `lpm_model.old_paths` explains the tables."""

from lpm_model.old_paths import answer_for

MOVED = {
    "storage.codec": "storage.records.codec",
    "storage.decisions": "storage.records.decisions",
    "storage.readers.checks": "storage.readers.market.doubts",
    "storage.readers.columns": "storage.readers.tables.columns",
    "storage.readers.containers": "storage.readers.formats.containers",
    "storage.readers.dates": "storage.readers.cells.dates",
    "storage.readers.grid": "storage.readers.formats.grid",
    "storage.readers.headers": "storage.readers.tables.headers",
    "storage.readers.layout": "storage.readers.market.layout",
    "storage.readers.limits": "storage.readers.formats.sizes",
    "storage.readers.long": "storage.readers.market.securities",
    "storage.readers.meaning": "storage.readers.market.kinds",
    "storage.readers.numbers": "storage.readers.cells.numbers",
    "storage.readers.options": "storage.readers.market.options",
    "storage.readers.ordering": "storage.readers.market.ordering",
    "storage.readers.reading": "storage.readers.market.reading",
    "storage.readers.series": "storage.readers.market.series storage.readers.phrases",
    "storage.readers.spacing": "storage.readers.cells.spacing",
    "storage.readers.text": "storage.readers.formats.text",
    "storage.readers.units": "storage.readers.market.units",
    "storage.readers.words": "storage.readers.cells.words",
    "storage.readers.workbooks": "storage.readers.formats.workbooks",
    "storage.scenarios": "storage.records.scenarios",
    "storage.solves": "storage.records.solves flows.compat.first",
}
NAMES: dict[str, str] = {
    "storage.mandate.schema:Mandate": "storage.mandate",
    "storage.readers.holdings.amounts:currency_in": "storage.readers.holdings.currencies",
    "storage.readers.holdings.totals:in_one_currency": "storage.readers.holdings.rates",
    "storage.records.scenarios:Levels": "lpm_model.oracles.scenario_set",
}

answer_for(MOVED, NAMES)

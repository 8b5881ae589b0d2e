"""A backtest's forecasts beside what came of them."""

from tasks.report import words
from tasks.report.charts.palette import policy_paint
from tasks.report.page import Entry, Section, Table
from tasks.report.verdicts import FEWEST_PERIODS
from tasks.results import BacktestResult, TrackRecord


def in_words(policy: str, record: TrackRecord) -> str:
    outside = round((record.below_range + record.above_range) * record.horizons)
    return (
        f"{words.policy_subject(policy)} forecast a shortfall of "
        f"{words.percent(record.promised_shortfall, 2)} "
        f"and a miss {words.percent(record.promised_chance, 0)} of the time. It realised "
        f"{words.percent(record.realised_shortfall.value, 2)} and "
        f"{words.percent(record.realised_chance.value, 0)}, and ended outside its 90% range in {outside} of "
        f"{words.count(record.horizons, 'horizon')}."
    )


def cells_of(record: TrackRecord) -> dict[str, str]:
    return {
        "Horizons": f"{record.horizons:,}",
        "Shortfall forecast": words.percent(record.promised_shortfall, 2),
        "Shortfall realised": words.share_estimate(record.realised_shortfall),
        "Misses forecast": words.percent(record.promised_chance, 0),
        "Misses realised": words.percent(record.realised_chance.value, 0),
        "Below its range": words.percent(record.below_range, 0),
        "Above its range": words.percent(record.above_range, 0),
    }


def forecast_section(result: BacktestResult) -> list[Section]:
    """Nothing where no policy made a forecast and saw it through."""
    if not (records := result.track_records):
        return []
    entries = [
        Entry({"Policy": words.policy_label(policy), **cells_of(each)}, policy_paint(policy))
        for policy, each in records.items()
    ]
    note = (
        "A forecast is what the first plan of a horizon expected of its end, out-of-sample. Its range is the "
        "middle 90% of paths, so 5% of horizons should end below it and 5% above. A forecast leaves out that "
        "the plan is solved again each month, and the floor after the first."
    )
    if max(record.horizons for record in records.values()) < FEWEST_PERIODS:
        note += " So few horizons cannot show whether forecasts hold."
    return [Section("Forecast against realised", [Table.of("promises", entries, note)])]

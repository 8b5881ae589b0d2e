"""A backtest's forecasts beside what came of them."""

from dataclasses import replace

from tasks.report import words
from tasks.report.charts.palette import policy_paint
from tasks.report.page import RISK, Entry, Section, Table
from tasks.report.scale import PERCENT, Scale
from tasks.report.verdicts import FEWEST_PERIODS
from tasks.results import BacktestResult, TrackRecord


def records_of(result: BacktestResult) -> tuple[dict[str, TrackRecord], Scale]:
    """The track records, with the scale to tell them on. In money, each horizon counts by its own wealth."""
    if not Scale.of_runs(result.runs).unit:
        return result.track_records, PERCENT
    runs = (replace(run, promises=tuple(each.in_money for each in run.promises)) for run in result.runs)
    return replace(result, runs=tuple(runs)).track_records, Scale(1.0)


def in_words(policy: str, record: TrackRecord, scale: Scale = PERCENT) -> str:
    outside = round((record.below_range + record.above_range) * record.horizons)
    return (
        f"{words.policy_subject(policy)} forecast a shortfall of "
        f"{scale.share(record.promised_shortfall)} "
        f"and a miss {words.percent(record.promised_chance, 0)} of the time. It realised "
        f"{scale.share(record.realised_shortfall.value)} and "
        f"{words.percent(record.realised_chance.value, 0)}, and ended outside its 90% range in {outside} of "
        f"{words.count(record.horizons, 'horizon')}."
    )


def cells_of(record: TrackRecord, scale: Scale = PERCENT) -> dict[str, str]:
    return {
        "Horizons": f"{record.horizons:,}",
        "Shortfall forecast": scale.share(record.promised_shortfall),
        "Shortfall realised": scale.share_estimate(record.realised_shortfall),
        "Misses forecast": words.percent(record.promised_chance, 0),
        "Misses realised": words.percent(record.realised_chance.value, 0),
        "Below its range": words.percent(record.below_range, 0),
        "Above its range": words.percent(record.above_range, 0),
    }


def forecast_section(result: BacktestResult) -> list[Section]:
    """Nothing where no policy made a forecast and saw it through."""
    records, scale = records_of(result)
    if not records:
        return []
    entries = [
        Entry({"Policy": words.policy_label(policy), **cells_of(each, scale)}, policy_paint(policy))
        for policy, each in records.items()
    ]
    note = (
        "A forecast is what the first plan of a horizon expected of its end, out-of-sample. Its range is the "
        "middle 90% of paths, so 5% of horizons should end below it and 5% above. Without "
        "validation.resolving, a forecast leaves out that the plan is solved again each month, and the floor "
        "after the first."
    )
    if max(record.horizons for record in records.values()) < FEWEST_PERIODS:
        note += " So few horizons cannot show whether forecasts hold."
    return [Section("Forecast against realised", [Table.of("promises", entries, note)], RISK)]

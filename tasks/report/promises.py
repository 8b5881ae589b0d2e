"""A backtest's promises beside what came of them."""

from tasks.report import words
from tasks.report.charts.palette import policy_paint
from tasks.report.page import Row, Section, Table
from tasks.report.verdicts import FEWEST_PERIODS
from tasks.results import BacktestResult, TrackRecord

HEADINGS = (
    "Policy",
    "Horizons",
    "Shortfall promised",
    "Shortfall realised",
    "Misses promised",
    "Misses realised",
    "Below its range",
    "Above its range",
)


def cells(record: TrackRecord) -> list[str]:
    return [
        f"{record.horizons:,}",
        words.percent(record.promised_shortfall, 2),
        words.share_estimate(record.realised_shortfall),
        words.percent(record.promised_chance, 0),
        *(
            words.percent(share, 0)
            for share in (record.realised_chance.value, record.below_range, record.above_range)
        ),
    ]


def in_words(policy: str, record: TrackRecord) -> str:
    outside = round((record.below_range + record.above_range) * record.horizons)
    return (
        f"{words.policy_subject(policy)} promised a shortfall of "
        f"{words.percent(record.promised_shortfall, 2)} "
        f"and a miss {words.percent(record.promised_chance, 0)} of the time. It realised "
        f"{words.percent(record.realised_shortfall.value, 2)} and "
        f"{words.percent(record.realised_chance.value, 0)}, and ended outside its 90% range in {outside} of "
        f"{words.count(record.horizons, 'horizon')}."
    )


def promise_section(result: BacktestResult) -> list[Section]:
    if not (records := result.track_records):
        return []
    rows = [
        Row([words.policy_label(policy), *cells(record)], policy_paint(policy))
        for policy, record in records.items()
    ]
    note = (
        "A promise is what the first plan of a horizon expected of its end, on fresh paths. Its range is the "
        "middle 90% of them, so 5% of horizons should end below it and 5% above. A promise leaves out that "
        "the plan is solved again each month, and the floor after the first."
    )
    if max(record.horizons for record in records.values()) < FEWEST_PERIODS:
        note += " So few horizons cannot show whether promises hold."
    return [Section("Promised against realised", [Table("promises", HEADINGS, rows, note)])]

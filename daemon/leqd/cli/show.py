"""Prints records in the format asked for."""

import sys
from collections.abc import Iterable, Sequence

import click

from leqd.cli.columns import echo_columns, echo_notes, figure
from leqd.integration.calendar import Calendar
from leqd.integration.records import Record
from leqd.outlook_wording import advice_on, outlook_of
from leqd.outputs.display.survey import Survey
from leqd.outputs.export import write_csv, write_json
from leqd.wording import (
    INDICATORS,
    STATISTICS,
    TWO_QUESTIONS,
    UNCALIBRATED,
    character_of,
    is_part_of_a_year,
    is_partial,
    known_in,
    listed,
    notes_on,
    sample_note,
)
from leqd_drivers.contract.extras import BROADBAND

_LEVELS = ("laeq", "lmax", "lmin", "l10", "l50", "l90", *BROADBAND, "events")
_COLUMNS = {
    "sample": ("start", "end", "laeq", *BROADBAND),
    "event": ("start", "duration", "lmax", "lafmax", "lae", "laeq"),
    "rule": ("date", "name", "measured", "adjustment", "level", "level_expanded", "limit", "verdict", "coverage"),
    "15min": ("start", *_LEVELS, "coverage"),
    "hour": ("start", *_LEVELS, "coverage"),
    "period": ("date", "name", *_LEVELS, "coverage", "window", "level", "limit", "verdict"),
    "running": ("end", "name", "laeq", "laeq_u_sampling", "laeq_expanded", "coverage", "allowance"),
    "day": ("date", *INDICATORS, "laeq", "coverage"),
}


def show(
    records: Iterable[Record], span: str, form: str, *, decimal_comma: bool, accents: bool, budget: bool | None = None
) -> None:
    """`accents` says that a terminal's name is not plain ASCII. By default only a lone record shows its budget."""
    if form == "json":
        write_json(records, sys.stdout)
    elif form == "csv" or decimal_comma:
        write_csv(records, sys.stdout, decimal_comma=decimal_comma, mark=accents)
    elif span in _COLUMNS:
        _table(list(records), _COLUMNS[span])
    else:
        records = list(records)
        for index, record in enumerate(records):
            click.echo("\n" if index else "", nl=False)
            _heading(record)
            _results(record, [], budget=len(records) == 1 if budget is None else budget)


def _table(records: Sequence[Record], columns: Sequence[str]) -> None:
    several = len({record["terminal"] for record in records}) > 1
    shown = ["terminal"] * several + [
        key for key in columns if any(r.get(key) not in (None, "unknown") for r in records)
    ]
    if records:
        titles = ["± U" if key.endswith("_expanded") else key for key in shown]
        echo_columns([titles, *([_cell(key, record.get(key)) for key in shown] for record in records)])
    if any(record.get("uncalibrated_seconds") for record in records):
        echo_notes([UNCALIBRATED])
    if partial := [STATISTICS[key] for key in BROADBAND if any(is_partial(record, key) for record in records)]:
        echo_notes([f"Some rows have {listed(partial)} for only part of their time; CSV and JSON say for how much."])


def _cell(key: str, value: object) -> str:
    if isinstance(value, float):
        return ("<1%" if 0 < value < 0.01 else f"{value:.0%}") if key == "coverage" else f"{value:.2f}"
    return "-" if value is None else str(value)


def show_survey(whole: Record, survey: Survey, calendar: Calendar, *, budget: bool) -> None:
    """What is known of a short measurement: each period, and then the indicators, as far as there are any."""
    _heading(whole)
    corrected = any(period["level"] != period["laeq"] for period in survey.periods)
    rows = [
        {
            "Period": f"{period['name']:<7} {start:%a %d %b {survey.clock}}-{end:{survey.clock}}",
            "Leq": period["laeq"],
            "corrected": _bounded(period["level"], period["upper_bound"]) if corrected else None,
            "± U": period["level_expanded"],
            **{title: period.get(key) for key, title in STATISTICS.items()},
            "events": period.get("events"),
            "measured": _cell("coverage", period["coverage"]),
            "limit": period["limit"],
            "verdict": period["verdict"],
        }
        for period in survey.periods
        for start, end in [survey.times_of(period, calendar)]
    ]
    overall = whole | survey.statistics
    rows.append(
        {
            "Period": "all of it",
            "Leq": whole["laeq"],
            **{title: overall.get(key) for key, title in STATISTICS.items()},
            "events": whole.get("events"),
        }
    )
    _known_columns(rows)
    notes = [sample_note(survey.sample)]
    if survey.periods:
        notes.append(
            f"Each period's ± U is the uncertainty of the instrument alone (k = {whole['coverage_factor']:g})."
        )
    if known_in(whole) and not all(period["valid"] for period in survey.periods):
        notes.append("The indicators leave out the periods of which too little was measured.")
    _results(whole, notes, budget=budget)


def _heading(record: Record) -> None:
    click.echo(f"{record['terminal']}, {record['start']} to {record['end']}")
    if record["laeq"] is not None:
        click.echo(f"LAeq {figure(record['laeq'])} dB as measured, over {record['coverage']:.1%} of that time")


def _results(record: Record, notes: list[str], *, budget: bool) -> None:
    outlook, partial = outlook_of(record), is_part_of_a_year(record)
    if partial:
        click.echo()
        echo_notes(outlook or ["It is too early to say where the year will end."])
    _known_columns(
        [
            {
                "The measured days" if partial else "Indicator": INDICATORS[name],
                "dB": _bounded(record[name], record[f"{name}_upper_bound"]),
                f"± U (k = {record['coverage_factor']:g})": record[f"{name}_expanded"],
                "u": record[f"{name}_u"],
                "u sampling": record[f"{name}_u_sampling"],
                "limit": record[f"{name}_limit"],
                "verdict": record[f"{name}_verdict"],
            }
            for name in known_in(record)
        ]
    )
    if budget:
        _budget(record)
    if notes := [
        *notes,
        *character_of(record),
        *notes_on(record),
        *([] if partial else outlook),
        *advice_on(record),
        *([TWO_QUESTIONS] if outlook else []),
    ]:
        click.echo()
        echo_notes(notes)


def _budget(record: Record) -> None:
    _known_columns(
        [
            {
                "Window": f"{row['period']} {row['window'].replace('unknown', 'unclassed')}",
                "N": row["n"],
                "independent": row["independent"],
                "p": row["p"],
                "dB": row["level"],
            }
            for row in record["windows"]
        ]
    )
    for name in known_in(record)[-1:]:
        _known_columns(
            [
                {
                    f"Budget of {INDICATORS[name]}": row["term"],
                    "u": row["u"],
                    "sensitivity": figure(row["sensitivity"], ".3f"),
                    "share": None if row["share"] is None else f"{row['share']:.1%}",
                }
                for row in record["budget"]
                if row["indicator"] == name
            ]
        )
    _known_columns(
        [
            {"Estimator": f"{INDICATORS[row['indicator']]} {row['estimator']}", "dB": row["level"], "u": row["u"]}
            for row in record.get("estimates") or ()
        ]
    )


def _bounded(level: float, upper_bound: bool) -> str:
    return "≤ " * upper_bound + figure(level)


def _known_columns(rows: Sequence[Record]) -> None:
    """A table after an empty line, without the columns in which nothing is known."""
    if rows:
        titles = [title for title in rows[0] if any(row.get(title) is not None for row in rows)]
        click.echo()
        echo_columns([titles, *([_cell(title, row.get(title)) for title in titles] for row in rows)])

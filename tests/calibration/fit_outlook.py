"""Refit the annual outlook to a folder of real measurements, or judge it on them. See docs/outlook.md."""

import json
import sys
from itertools import product
from pathlib import Path

import click
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from calibration import airports, judging
from calibration.regression import fit
from calibration.stations import MIN_WHOLE_DAYS, StationYear, read_folder
from calibration.trials import LONG, Plan, draw

SHIPPED = Path(__file__).parents[2] / "daemon/leqd/acoustics/outlook/fitted.json"
OWNERS = {
    "barcelona": "Ajuntament de Barcelona, Open Data BCN",
    "madrid": "Ayuntamiento de Madrid, open data",
    "dublin": "Dublin City Council, Smart Dublin open data",
}
HEADLINE = f"pattern == 'consecutive' and days in {judging.HEADLINE_DAYS}"
DECLARED = "(basis == kind or basis == 'cautious' and kind not in ('road', 'leisure'))"


def constants(trials: pd.DataFrame) -> dict:
    """What fitted.json holds."""
    data = [
        f"{OWNERS.get(city, city)}: {len(rows)} station-years of {rows.station.nunique()} stations, "
        f"{rows.year.min()}-{rows.year.max()}"
        for city, rows in trials.drop_duplicates(["station", "year"]).groupby("city")
    ]
    models = {indicator: fit(rows) for indicator, rows in trials.groupby("indicator")}
    return {"written_by": "tests/calibration/fit_outlook.py", "data": data, "models": models}


def show(title: str, marks: pd.DataFrame, rows: list[str]) -> None:
    cells = judging.summarise(marks, ["indicator", *rows, "days"])
    cells = cells.apply(lambda row: "{:.1f} / {:.1f} / {:.1f} / {:.1f}".format(*row), axis=1)
    click.echo(f"\n{title}: % held / % above / median width / mean score\n{cells.unstack().to_string()}")


def report(years: list[StationYear], trials: pd.DataFrame, judged: pd.Series) -> None:
    marks, abroad = judging.stations_left_out(trials, judged), judging.cities_left_out(trials, judged)
    alone, abroad = marks.query(f"{HEADLINE} and not earlier"), abroad.query(f"{HEADLINE} and not earlier")
    declared, history = alone.query(DECLARED), marks.query(f"{HEADLINE} and {DECLARED} and has_history")
    patterns = marks.query(f"{DECLARED} and not earlier and not ({HEADLINE})")
    stations = set(marks.station)
    years = [year for year in years if year.station in stations]
    judged_years = trials[judged].drop_duplicates(["station", "year"]).groupby(["city", "kind"]).station
    click.echo(judged_years.agg(stations="nunique", years="size"))
    for title, table, rows in (
        ("Stations left out", alone, ["basis", "city", "kind"]),
        ("Roads, by half", declared.query("basis == 'road'"), ["design"]),
        ("Stations left out, all undeclared", alone.query("basis == 'cautious'"), []),
        ("Cities left out", abroad.query("basis == 'cautious'"), ["city"]),
        ("Cities left out, together", abroad.query("basis == 'cautious'"), []),
        ("Cities left out, by kind", abroad.query("basis != 'leisure'"), ["basis", "city", "kind"]),
        ("Years that have an earlier one", history, ["basis", "earlier"]),
        ("Undeclared, with earlier years", marks.query(f"{HEADLINE} and basis == 'cautious' and earlier"), ["kind"]),
        ("Lockdown years", declared.query("city == 'barcelona'"), ["basis", "lockdown"]),
        ("Lockdown years, with earlier years", history.query("city == 'barcelona' and earlier"), ["basis", "lockdown"]),
        ("The year's halves differ by 3 dB at night", declared.assign(changed=declared.step > 3), ["changed"]),
        ("Other patterns", patterns.assign(days=patterns.days >= LONG), ["pattern"]),
        ("ISO 1996-2 sampling interval", judging.sampling_intervals(years), []),
    ):
        show(title, table, rows)
    for title, table, rows in (
        ("stations left out", declared, ["basis"]),
        ("roads by half", declared.query("basis == 'road'"), ["design"]),
        ("cities left out", abroad.query("basis == 'cautious'"), ["city"]),
    ):
        errors = judging.sampling_error(table.query("days == 28"), ["indicator", *rows])
        click.echo(f"\nSampling error from 28 days, {title}\n{errors.round(1).to_string()}")
    by_station = judging.summarise(declared, ["indicator", "station"]).held.groupby("indicator")
    click.echo(f"\n% held at single stations\n{by_station.describe(percentiles=[0.1, 0.5]).round()}")
    advice = judging.settling(years).groupby("advised").agg({"days": ["size", "median"], "settled": "mean"})
    click.echo(f"\nDays to settle an open verdict, by the shipped fit\n{advice.round(2)}")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), default=SHIPPED, help="[the package's file]")
@click.option(
    "--evaluate",
    type=click.Choice(["design", "report", "both"]),
    help="Write nothing; print how it does on this half of the stations. Try changes on the design half only.",
)
def main(folder: Path, output: Path, evaluate: str | None) -> None:
    years = read_folder(folder)
    if len({year.station for year in years if year.earlier}) < 3:
        raise click.UsageError(
            f"{folder} needs CITY_daily*.csv or CITY_hourly*.csv files with at least three stations that each have "
            f"two years of {MIN_WHOLE_DAYS} whole days"
        )
    trials = draw(years)
    if evaluate == "design":
        trials = trials[trials.design]
    if evaluate:
        report(
            years, trials, trials.design.isin({"design": [True], "report": [False], "both": [True, False]}[evaluate])
        )
        plans = {Plan("consecutive", days): 16 for days in judging.HEADLINE_DAYS}
        for weather, source in product(folder.glob("*_weather*.csv"), ("aircraft", None)):
            marks = airports.marks(weather, plans, source)
            show(f"Invented airports, declared as {source}", marks, ["earlier", "station"])
    else:
        output.write_text(json.dumps(constants(trials), indent=2) + "\n")
        click.echo(f"Wrote {output} from {len(years)} station-years.", err=True)


if __name__ == "__main__":
    main()

"""Refit the annual outlook to a folder of real measurements, or judge it on them. See docs/outlook.md."""

import json
import sys
from pathlib import Path

import click
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from calibration import judging
from calibration.regression import fit
from calibration.stations import MIN_WHOLE_DAYS, read_folder
from calibration.trials import WEIGHTS, Trial, draw

SHIPPED = Path(__file__).parents[2] / "daemon/leqd/acoustics/outlook/fitted.json"
OWNERS = {
    "madrid": "Ayuntamiento de Madrid, open data",
    "dublin": "Dublin City Council, Smart Dublin open data",
}
HEADLINE_DAYS = (7, 28, 90)


def constants(trials: list[Trial]) -> dict:
    """What fitted.json holds."""
    sources = pd.DataFrame({trial.source[:3] for trial in trials}, columns=["city", "station", "year"])
    data = [
        f"{OWNERS.get(city, city)}: {len(rows)} station-years of {rows.station.nunique()} stations, "
        f"{rows.year.min()}-{rows.year.max()}"
        for city, rows in sources.groupby("city")
    ]
    models = {name: fit([trial for trial in trials if trial.indicator == name]) for name in WEIGHTS}
    return {"written_by": "tests/calibration/fit_outlook.py", "data": data, "models": models}


def judge(trials: list[Trial]) -> pd.DataFrame:
    """Every method's marks on one indicator's trials."""
    answers = judging.leave_out(trials, judging.STATION, judging.outlook)
    marks = [judging.mark(trials, answers[:, 0], "outlook"), judging.mark(trials, answers[:, 1], "with earlier years")]
    several_cities = len(set(map(judging.CITY, trials))) > 1
    if several_cities:
        answers = judging.leave_out(trials, judging.CITY, judging.outlook)
        marks.append(judging.mark(trials, answers[:, 0], "outlook, other city"))
    for days in HEADLINE_DAYS:
        some = [trial for trial in trials if trial.plan == ("consecutive", days)]
        marks.append(judging.mark(some, judging.leave_out(some, judging.STATION, judging.baseline), "baseline"))
        if several_cities:
            answers = judging.leave_out(some, judging.CITY, judging.baseline)
            marks.append(judging.mark(some, answers, "baseline, other city"))
        published = pd.DataFrame(map(judging.papers, some))
        marks += [judging.mark(some, intervals.tolist(), name) for name, intervals in published.items()]
    return pd.concat(marks)


def report(marks: pd.DataFrame) -> None:
    headline = marks[(marks.pattern == "consecutive") & marks.days.isin(HEADLINE_DAYS)]
    fitted = headline[headline.method.str.match("outlook|baseline")]
    history = headline[headline.has_history & headline.method.isin(["outlook", "with earlier years"])]
    informed = marks[marks.has_history & (marks.method == "with earlier years")]
    for title, table, rows, column in (
        ("Consecutive days", headline[headline.method != "with earlier years"], ["indicator", "method"], "days"),
        ("By city", fitted, ["indicator", "city", "method"], "days"),
        ("Years that have an earlier one", history, ["indicator", "method"], "days"),
        ("Every pattern of days", marks[marks.method == "outlook"], ["pattern", "days"], "indicator"),
        ("The same with earlier years", informed, ["pattern", "days"], "indicator"),
        ("By station", headline[headline.method == "outlook"], ["station"], "indicator"),
    ):
        click.echo(f"\n{title}: coverage in % / median width / mean score")
        click.echo(judging.summarise(table, rows, column).sort_index().to_string())


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), default=SHIPPED, help="[the package's file]")
@click.option("--evaluate", is_flag=True, help="Write nothing; print how it does on stations and cities left out.")
def main(folder: Path, output: Path, evaluate: bool) -> None:
    years = read_folder(folder)
    if len({year.station for year in years if year.earlier}) < 3:
        raise click.UsageError(
            f"{folder} needs CITY_daily*.csv or CITY_hourly*.csv files with at least three stations that each have "
            f"two years of {MIN_WHOLE_DAYS} whole days"
        )
    trials = list(draw(years))
    if evaluate:
        report(pd.concat(judge([trial for trial in trials if trial.indicator == name]) for name in WEIGHTS))
    else:
        output.write_text(json.dumps(constants(trials), indent=2) + "\n")
        click.echo(f"Wrote {output} from {len(years)} station-years.", err=True)


if __name__ == "__main__":
    main()

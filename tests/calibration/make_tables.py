"""Make the tests' tables in FOLDER from the cities' files in DOWNLOADS. docs/outlook.md says where to get those."""

from pathlib import Path

import click
import numpy as np
import pandas as pd

PERIODS = ["lday", "levening", "lnight"]
PERIOD_HOURS = np.array([12, 4, 8])
DUBLIN_STATIONS = {"ballymun": "Ballymun4", "bull_island": "BullIsland2", "raheny": "Raheny9"}


def barcelona(downloads: Path) -> pd.DataFrame:
    hours = pd.concat(map(pd.read_csv, _found(downloads, "*_XarxaSoroll_EqMonitor_Dades_1Hora.csv")))
    sites = pd.read_csv(_found(downloads, "XarxaSoroll_EquipsMonitor_Instal*.csv")[0]).groupby("Id_Instal").Font.first()
    since_seven = (hours.Hora.astype(str).str.split(":").str[0].astype(int) - 7) % 24
    # The city gives all the hours from 07:00 to 07:00 the date on which they end.
    date = pd.to_datetime({"year": hours.Any, "month": hours.Mes, "day": hours.Dia}) - pd.Timedelta(days=1)
    keys = [hours.Id_Instal.rename("station"), date.rename("date"), np.digitize(since_seven, PERIOD_HOURS.cumsum())]
    energies = (10 ** (hours.Nivell_LAeq_1h / 10)).groupby(keys)
    levels = 10 * np.log10(energies.mean().unstack().where(energies.count().unstack() >= 0.75 * PERIOD_HOURS))
    table = levels.set_axis(PERIODS, axis=1).round(1).reset_index()
    table.insert(1, "kind", table.station.map(sites).map({"TRÀNSIT": "road", "OCI": "leisure"}).fillna("other"))
    return table[table.date.dt.year.between(2016, 2023)]


def madrid(downloads: Path) -> pd.DataFrame:
    path = _found(downloads, "Ruido_diario_acumulado.csv")[0]
    rows = pd.read_csv(path, sep=";", decimal=",", encoding="latin-1", na_values="N/D", usecols=range(6))
    rows.columns = ["station", "year", "month", "day", "period", "level"]
    rows = rows[rows.year.between(2014, 2017)].assign(date=lambda rows: pd.to_datetime(rows[["year", "month", "day"]]))
    levels = rows.groupby(["station", "date", "period"])["level"].first().unstack()
    return levels[["D", "E", "N"]].set_axis(PERIODS, axis=1).reset_index()


def dublin(downloads: Path) -> pd.DataFrame:
    stations = {
        name: pd.read_csv(_found(downloads, f"*{file}.csv")[0], sep="\t").groupby("datetime").first().iloc[:, -1]
        for name, file in DUBLIN_STATIONS.items()
    }
    return pd.DataFrame(stations).sort_index().loc["2015":"2020"].rename_axis("time").reset_index()


def _found(downloads: Path, pattern: str) -> list[Path]:
    if not (paths := sorted(downloads.glob(pattern))):
        raise FileNotFoundError(f"{downloads} has no {pattern}")
    return paths


TABLES = {
    "barcelona_daily_2016-2023.csv": barcelona,
    "madrid_daily_2014-2017.csv": madrid,
    "dublin_hourly_2015-2019.csv": dublin,
}


@click.command(help=__doc__)
@click.argument("downloads", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("folder", type=click.Path(exists=True, file_okay=False, writable=True, path_type=Path))
def main(downloads: Path, folder: Path) -> None:
    for name, make in TABLES.items():
        try:
            make(downloads).to_csv(folder / name, index=False)
            click.echo(f"Wrote {name}.")
        except FileNotFoundError as error:
            click.echo(f"Left out {name}: {error}.")


if __name__ == "__main__":
    main()

"""From invented files in the cities' layouts to the tables that the outlook is fitted to."""

from click.testing import CliRunner

from calibration import make_tables


def made(tmp_path, files, table):
    for name, (text, encoding) in files.items():
        (tmp_path / name).write_text(text, encoding)
    result = CliRunner().invoke(make_tables.main, [str(tmp_path), str(tmp_path)], catch_exceptions=False)
    assert result.output.count("Left out") == 2
    return (tmp_path / table).read_text().splitlines()


def test_barcelonas_hours_become_periods_that_are_dated_by_their_evening(tmp_path):
    levels = {**dict.fromkeys(range(7, 19), 65), 19: 60, 20: 60, 23: 70, **dict.fromkeys(range(7), 50)}
    hours = "".join(f"2023,6,24,{hour}:00,496,{level}\n" for hour, level in levels.items())
    files = {
        "2023_1S_XarxaSoroll_EqMonitor_Dades_1Hora.csv": (
            f"Any,Mes,Dia,Hora,Id_Instal,Nivell_LAeq_1h\n{hours}",
            "utf-8",
        ),
        "XarxaSoroll_EquipsMonitor_Instal.csv": ("Id_Instal,Font\n496,TRÀNSIT\n", "utf-8"),
    }
    # Half an evening is too little. The night is 50 + 10 lg((100 + 7) / 8).
    assert made(tmp_path, files, "barcelona_daily_2016-2023.csv")[1:] == ["496,road,2023-06-23,65.0,,61.3"]


def test_madrids_rows_become_columns(tmp_path):
    rows = [
        "1;2015;1;2;D;69,6;N/D",
        "1;2015;1;2;E;68,9;1",
        "1;2015;1;2;N;64,3;1",
        "1;2015;1;2;T;68;1",
        "1;2018;1;2;D;9;1",
    ]
    files = {"Ruido_diario_acumulado.csv": ("\n".join(["Estación;Año;Mes;Día;Periodo;LAeq;L1", *rows]), "latin-1")}
    assert made(tmp_path, files, "madrid_daily_2014-2017.csv") == [
        "station,date,lday,levening,lnight",
        "1,2015-01-02,69.6,68.9,64.3",
    ]


def test_dublins_stations_are_joined(tmp_path):
    files = {
        f"2015_2021{name}.csv": (
            f"\tUnnamed: 0\tdatetime\tlaeq\n7\t0\t2019-12-31 23:00:00\t{level}\n8\t1\t2020-01-01 00:00:00\t9\n",
            "utf-8",
        )
        for name, level in (("Ballymun4", 60.5), ("BullIsland2", 70.5), ("Raheny9", 50.5))
    }
    assert made(tmp_path, files, "dublin_hourly_2015-2019.csv") == [
        "time,ballymun,bull_island,raheny",
        "2019-12-31 23:00:00,60.5,70.5,50.5",
    ]

"""Whole processes on large CSV files of 0.5 s levels, beside pandas."""

import json
import sys
from contextlib import closing

import numpy as np
import pyarrow as pa
from pyarrow import csv

from bench.tools import timed
from leqd.integration.extras import Block
from leqd.integration.packing import pack_blocks
from leqd.integration.sample import SAMPLE
from leqd.store.database import Database
from leqd_drivers.simulators.road import road_levels
from support.daemon import write_config
from support.processes import LEQD
from support.rig import at

START = at("2024-01-01T00:00Z")
PANDAS = """
import sys
import numpy as np, pandas as pd

levels = pd.read_csv(sys.argv[1], parse_dates=["time"], index_col="time")["LAeq"]
leq = 10 * np.log10((10 ** (levels / 10)).resample("15min").mean())
quantiles = levels.resample("15min").quantile([0.1, 0.5, 0.9])
print(leq.to_json(orient="values"))
"""


def write_log(path, days):
    with path.open("wb") as file:
        file.write(b"time,LAeq\n")
        for day in range(days):
            start = START + day * 86_400
            times = pa.array(round(start * 1000) + 500 * np.arange(172_800), pa.timestamp("ms"))
            table = pa.table({"time": times, "LAeq": road_levels(start, 172_800)})
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))
    return path


def run(folder):
    log = folder / "log.csv"
    analyse = [*LEQD, "analyse", log, "--span", "15min", "--format", "json"]
    write_log(log, 60)
    rounds = [(timed(*analyse), timed(sys.executable, "-c", PANDAS, log)) for _ in range(7)]
    ours, theirs = (sorted(each)[3] for each in zip(*rounds, strict=True))
    assert np.allclose([record["laeq"] for record in json.loads(ours[2])], json.loads(theirs[2]), atol=0.001, rtol=0)
    yield f"60 days: pandas {theirs[0]:.1f} s, {theirs[1]:.0f} MB"
    yield f"60 days: analyse {ours[0]:.1f} s, {ours[1]:.0f} MB, {theirs[0] / ours[0]:.1f} × as fast"

    write_log(log, 600)
    seconds, peak, _ = timed(*analyse)
    yield f"600 days: analyse {seconds:.1f} s, {peak:.0f} MB"

    for days in (36, 365):
        config = write_config(folder / str(days), terminals={"a": {"driver": "file"}})
        seconds, peak, _ = timed(*LEQD, "import", config, write_log(log, days), "--terminal", "a")
        with closing(Database.open(config.parent / "state")) as db:
            raw = db.value("SELECT sum(pgsize) FROM dbstat WHERE name LIKE 'blocks%'")
            whole = db.value("SELECT sum(pgsize) FROM dbstat")
        yield (
            f"{days} days: import {seconds:.1f} s, {peak:.0f} MB; {raw / days / 172_800:.2f} bytes a raw sample, "
            f"and {(whole - raw) / days / 1000:.0f} kB a day for all else"
        )

    samples = np.zeros(1800, SAMPLE)
    samples["start"], samples["duration"], samples["resolution"] = 500 * np.arange(1800), 500, 1
    samples["level"] = 1000 * road_levels(START + 43_200, 1800) + np.random.default_rng(0).uniform(-50, 50, 1800)
    ((_, (packed, _)),) = pack_blocks([Block(samples)])
    yield f"a quarter-hour of unrounded levels packs into {len(packed) / 1800:.2f} bytes a sample"

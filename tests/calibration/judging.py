"""Judges the outlook on trials that it was not fitted to."""

import numpy as np
import pandas as pd

from calibration.regression import fit
from calibration.stations import StationYear, as_days
from calibration.trials import WEIGHTS, Plan, true_level, windows
from leqd.acoustics.outlook import annual_outlook
from leqd.acoustics.outlook.model import ENDS, Model

FOLDS = 3
HEADLINE_DAYS = (7, 28, 90)


def stations_left_out(trials: pd.DataFrame, judged: pd.Series) -> pd.DataFrame:
    """The marks of the `judged` trials, each from a fit that lacks its station."""
    stations = trials[judged].sort_values(["city", "kind", "station"]).station.unique()
    return _left_out(trials, judged, trials.station.map({name: at % FOLDS for at, name in enumerate(stations)}))


def cities_left_out(trials: pd.DataFrame, judged: pd.Series) -> pd.DataFrame:
    """The marks of the `judged` trials, each from a fit that lacks its whole city."""
    return _left_out(trials, judged, trials.city)


def _left_out(trials, judged, groups):
    marks = []
    for (indicator, group), unseen in trials[judged].groupby(["indicator", groups[judged]]):
        model = Model(fit(trials[(trials.indicator == indicator) & (groups != group)]))
        features = {name: column.to_numpy() for name, column in unseen.select_dtypes(float).items()}
        for basis, source in (("road", "road"), ("leisure", "leisure"), ("cautious", None)):
            for earlier in (False, True):
                ends = model.offsets(source, features | {"trust": features["trust"] * earlier}, features["unknown"])
                levels = 10 * np.log10(features["known"] + features["rest"] * 10 ** (ends / 10))
                told = unseen.loc[:, "city":].assign(
                    basis=basis, earlier=earlier, **dict(zip(ENDS, levels, strict=True))
                )
                marks.append(told[told.has_history] if earlier else told)
    return pd.concat(marks, ignore_index=True)


def summarise(marks: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Percentages of years `held` and `above`, the median width and the mean interval score (Gneiting and Raftery)."""
    return _scored(marks).groupby(by).agg({"held": "mean", "above": "mean", "width": "median", "score": "mean"})


def sampling_error(marks: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The range in which a figure lies 9 times in 10 when as many stations are drawn again, with replacement."""
    random, ranges = np.random.default_rng(0), {}
    for name, rows in _scored(marks).groupby(by):
        stations = rows.groupby("station")[["held", "above", "score"]]
        sums, sizes = stations.sum(), stations.size().to_numpy()
        draws = random.multinomial(len(sums), np.full(len(sums), 1 / len(sums)), 5000)
        ranges[name] = (draws @ sums).div(draws @ sizes, axis=0).quantile([0.05, 0.95]).unstack()
    return pd.DataFrame(ranges).T


def _scored(marks):
    below, above = np.maximum(marks.low - marks.truth, 0), np.maximum(marks.truth - marks.high, 0)
    width = marks.high - marks.low
    return marks.assign(
        held=100.0 * (below + above == 0), above=100.0 * (above > 0), width=width, score=width + 40 * (below + above)
    )


def sampling_intervals(years: list[StationYear]) -> pd.DataFrame:
    """The marks of ± 2 u_sampling (Mihajlov et al., equations 8-10 and 14, with one stratum), which needs no fit."""
    rows = []
    for window in windows(years, {Plan("consecutive", days): 8 for days in HEADLINE_DAYS}):
        energies = 10 ** (window.shown[np.isfinite(window.shown[:, 0])] / 10)
        u = 10 * np.log10(1 + energies.std(axis=0, ddof=1) / energies.mean(axis=0)) / np.sqrt(len(energies))
        for indicator, weights in WEIGHTS.items():
            parts = energies.mean(axis=0) * weights
            level, half = 10 * np.log10(parts.sum()), 2 * np.linalg.norm(parts / parts.sum() * u)
            rows.append((indicator, window.plan.days, level - half, level + half, true_level(window.whole, indicator)))
    return pd.DataFrame(rows, columns=["indicator", "days", "low", "high", "truth"])


def settling(years: list[StationYear]) -> pd.DataFrame:
    """Follows the advice: after 28 days, with a limit somewhere in the interval, measures for as long as it says."""
    random, rows = np.random.default_rng(0), []
    for window in windows(years, {Plan("consecutive", 28): 4}):
        year, kind = window.source.year, window.source.kind
        source = kind if kind in ("road", "leisure") else None
        first, *_, last = np.flatnonzero(np.isfinite(window.shown[:, 0]))
        for indicator, interval in zip(
            WEIGHTS, annual_outlook(as_days(year, window.shown), source=source), strict=True
        ):
            limit = random.uniform(interval.low, interval.high)
            more = interval.days_to_settle(limit)
            longer = np.full_like(window.whole, np.nan)
            measured = slice(first, more and last + 1 + more)
            longer[measured] = window.whole[measured]
            later = getattr(annual_outlook(as_days(year, longer), source=source), indicator)
            rows.append((more is not None, more, later.verdict(limit) != "open"))
    return pd.DataFrame(rows, columns=["advised", "days", "settled"])

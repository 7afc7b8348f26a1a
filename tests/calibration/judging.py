"""Judges the outlook and its rivals on trials that they were not fitted to.

A method takes the trials to learn from and those to answer, and gives a (low, high) for each of the latter.
"""

from collections.abc import Callable
from operator import attrgetter

import numpy as np
import pandas as pd

from calibration.regression import fit, fit_quantile, weigh
from calibration.trials import WEIGHTS, Trial
from leqd.acoustics.estimators import estimate
from leqd.acoustics.outlook.model import predict, year_levels

STATION, CITY = attrgetter("source.station"), attrgetter("source.city")


def leave_out(trials: list[Trial], group: Callable, method: Callable) -> np.ndarray:
    """Each trial's answer from a fit without its whole group."""
    groups = np.array([group(trial) for trial in trials])
    answers = {}
    for one in np.unique(groups):
        seen, unseen = np.flatnonzero(groups != one), np.flatnonzero(groups == one)
        answers.update(zip(unseen, method([trials[i] for i in seen], [trials[i] for i in unseen]), strict=True))
    return np.array([answers[i] for i in range(len(trials))])


def outlook(seen, unseen):
    """Low, best and high from the year alone, then the same with its earlier years."""
    model = fit(seen)
    return [[predict(t.evidence._replace(trust=0), model), predict(t.evidence, model)] for t in unseen]


def baseline(seen, unseen):
    """The rest lies within the measured days' median plus offsets that are linear in their deviation and level."""

    def describe(trials):
        table = np.array([[1, daily.std(ddof=1), np.median(daily)] for daily in map(_daily, trials)])
        typical = [10 * np.log10(t.evidence.rest / np.isnan(t.shown[:, 0]).mean()) for t in trials]
        return table, table[:, 2] - typical

    table, shift = describe(seen)
    targets = np.array([trial.true_offset for trial in seen]) - shift
    factors = [fit_quantile(table, targets, weigh(seen), q, intercepts=1, ridge=0) for q in (0.025, 0.975)]
    table, shift = describe(unseen)
    offsets = table @ np.transpose(factors) + shift[:, None]
    return [year_levels(trial.evidence, pair) for trial, pair in zip(unseen, offsets, strict=True)]


def papers(trial: Trial) -> dict[str, tuple[float, float]]:
    """The published sampling intervals, which need no fit."""
    energies = 10 ** (trial.shown[np.isfinite(trial.shown[:, 0])] / 10)
    parts = energies.mean(axis=0) * WEIGHTS[trial.indicator]
    # Mihajlov et al., equations 8-10 and 14, with one stratum.
    u = 10 * np.log10(1 + energies.std(axis=0, ddof=1) / energies.mean(axis=0)) / np.sqrt(len(energies))
    spans = {"ISO 1996-2 sampling": (10 * np.log10(parts.sum()), 2 * np.linalg.norm(parts / parts.sum() * u))}
    for name, found in estimate(_daily(trial).tolist(), names=("energy_gum", "classical", "iso9612")).items():
        spans[name] = found.level, found.facts.get("expanded_95") or 2 * (found.u or 0)
    return {name: (level - half, level + half) for name, (level, half) in spans.items()}


def _daily(trial):
    return 10 * np.log10(10 ** (trial.shown[np.isfinite(trial.shown[:, 0])] / 10) @ WEIGHTS[trial.indicator])


def mark(trials: list[Trial], answers, method: str) -> pd.DataFrame:
    """A row for each trial. An answer starts with its low end and stops with its high end."""
    low, high = np.asarray(answers)[:, [0, -1]].T
    truth = np.array([trial.truth for trial in trials])
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    rows = [
        (t.indicator, t.source.city, t.source.station, *t.plan, "past_level" in t.evidence.features) for t in trials
    ]
    table = pd.DataFrame(rows, columns=["indicator", "city", "station", "pattern", "days", "has_history"])
    return table.assign(method=method, held=100.0 * (miss == 0), width=high - low, score=high - low + 40 * miss)


def summarise(marks: pd.DataFrame, rows: list[str], column: str) -> pd.DataFrame:
    """Coverage in % / median width / mean interval score, both in dB."""
    table = marks.groupby([*rows, column], sort=False).agg({"held": "mean", "width": "median", "score": "mean"})
    return table.apply(lambda row: "{:.1f} / {:.1f} / {:.1f}".format(*row), axis=1).unstack()

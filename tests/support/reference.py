"""The method worked directly with numpy, sharing no code with leqd. Samples must not overlap."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

STARTS = {"day": 7, "evening": 19, "night": 23}
WEIGHTS = {"day": 12 / 24, "evening": 4 / 24 * 10**0.5, "night": 8 / 24 * 10}


class Series(NamedTuple):
    """Sorted by start, in Unix seconds."""

    start: np.ndarray
    duration: np.ndarray
    level: np.ndarray

    @classmethod
    def regular(cls, start, step, levels):
        levels = np.asarray(levels, float)
        return cls(start + step * np.arange(len(levels), dtype=float), np.full(len(levels), float(step)), levels)

    def where(self, chosen):
        return Series(*(column[chosen] for column in self))

    def between(self, start, end):
        """Each sample's level, and its time inside the range."""
        first, last = max(np.searchsorted(self.start, start) - 1, 0), np.searchsorted(self.start, end)
        starts, durations, levels = (column[first:last] for column in self)
        inside = np.minimum(starts + durations, end) - np.maximum(starts, start)
        return levels[inside > 1e-6], inside[inside > 1e-6]


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def levels_of(series, start, end):
    """The fields of a 15min, hour or period record, or None."""
    levels, times = series.between(start, end)
    if not len(levels):
        return None
    l90, l50, l10 = np.quantile(levels, [0.1, 0.5, 0.9], weights=np.round(times * 1000), method="inverted_cdf")
    return {
        "laeq": 10 * np.log10(np.average(10 ** (levels / 10), weights=times)),
        "coverage": times.sum() / (end - start),
        "lmax": levels.max(),
        "lmin": levels.min(),
        "l10": l10,
        "l50": l50,
        "l90": l90,
    }


def period_range(day, name, zone):
    def at(day, hour):
        return datetime.combine(day, time(hour), ZoneInfo(zone)).timestamp()

    end = {"day": at(day, 19), "evening": at(day, 23), "night": at(day + timedelta(1), 7)}[name]
    return at(day, STARTS[name]), end


def valid_periods(series, zone):
    """{(date, name): Leq}"""
    first, last = (date.fromordinal(719_163 + int(instant // 86_400)) for instant in series.start[[0, -1]])
    found = {}
    for day in (first + timedelta(i) for i in range(-2, (last - first).days + 2)):
        for name in STARTS:
            fields = levels_of(series, *period_range(day, name, zone))
            if fields and fields["coverage"] >= 0.75:
                found[day, name] = fields["laeq"]
    return found


def longterm(periods, instrument=(1.5, 0.5)):
    """The fields of a long-term record with one stratum, from {(date, name): Leq}. None is left out."""
    fields, energies, spreads = {}, {}, {}
    for name in STARTS:
        found = 10 ** (np.array([level for (_, which), level in periods.items() if which == name]) / 10)
        if len(found):
            energies[name] = found.mean()
            fields[f"l{name}"] = 10 * np.log10(found.mean())
        if len(found) > 1:
            spreads[name] = 10 * np.log10(1 + found.std(ddof=1) / found.mean()) / np.sqrt(len(found))
            fields[f"l{name}_u_sampling"] = spreads[name]
    total = sum(WEIGHTS[name] * energy for name, energy in energies.items())
    if len(energies) == 3:
        fields["lden"] = 10 * np.log10(total)
    if len(spreads) == 3:
        fields["lden_u_sampling"] = np.linalg.norm([WEIGHTS[n] * energies[n] / total * spreads[n] for n in STARTS])
    for key in [key for key in fields if key.endswith("_sampling")]:
        u = np.linalg.norm([fields[key], *instrument])
        fields |= {key.removesuffix("_sampling"): u, key.replace("_u_sampling", "_expanded"): 2 * u}
    return fields


def running_u(quarter_levels):
    energies = 10 ** (np.array(quarter_levels) / 10)
    n, deviations = len(energies), energies - energies.mean()
    r = np.clip(deviations[:-1] @ deviations[1:] / (deviations @ deviations), 0, 0.9)
    return 10 * np.log10(1 + energies.std(ddof=1) / (energies.mean() * np.sqrt(max(n * (1 - r) / (1 + r), 1))))


def assert_matches(record, expected, tolerance=0.0006):
    """The default allows for levels kept to 0.001 dB. Percentiles are good to half of their 0.1 dB bin."""
    for key, value in expected.items():
        allowed = 0.051 if key in ("l10", "l50", "l90") else 2e-6 if key == "coverage" else tolerance
        assert record[key] is not None and abs(record[key] - value) <= allowed, (key, value, record)


def assert_spans_match(records, series, tolerance=0.0006):
    assert records
    for record in records:
        assert_matches(record, levels_of(series, seconds(record["start"]), seconds(record["end"])), tolerance)

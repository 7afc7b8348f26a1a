"""Every record of one terminal against the direct calculation."""

from collections import defaultdict

import numpy as np

from support import reference
from support.reference import assert_matches, assert_spans_match, seconds


def compare(records, series, zone):
    """`records` holds a list for each span. Returns how many there were, and the largest error of a level."""
    periods, pairs = reference.valid_periods(series, zone), []
    for span in ("15min", "hour", "period"):
        assert_spans_match(records[span], series)
    for span in ("15min", "hour", "period", "day"):
        assert abs(sum(record["seconds"] for record in records[span]) - series.duration.sum()) < 1e-3, span
        pairs += [(record, {"laeq": _laeq(series, record)}) for record in records[span]]

    quarters = defaultdict(list)
    by_end = {seconds(record["end"]): record for record in records["15min"]}
    assert len(records["running"]) == len(by_end)
    for record in records["running"]:
        if (quarter := by_end[seconds(record["end"])])["coverage"] >= 0.75:
            quarters[record["start"]].append(_laeq(series, quarter))
        if len(valid := quarters[record["start"]]) >= 3:
            pairs.append((record, {"laeq_u_sampling": reference.running_u(valid)}))

    for span, length in (("day", 10), ("month", 7), ("year", 4)):
        for record in records[span]:
            end = seconds(record.get("as_of") or record["end"])
            inside = {
                key: level
                for key, level in periods.items()
                if str(key[0])[:length] == record["start"][:length] and reference.period_range(*key, zone)[1] <= end
            }
            pairs.append((record, reference.longterm(inside)))

    for record, expected in pairs:
        assert_matches(record, expected)
    worst = max(abs(record[key] - value) for record, expected in pairs for key, value in expected.items())
    return sum(map(len, records.values())), worst


def _laeq(series, record):
    levels, times = series.between(seconds(record["start"]), seconds(record["end"]))
    return 10 * np.log10((10 ** (levels / 10)) @ times / times.sum())

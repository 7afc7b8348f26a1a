"""The alert about a month or year so far. One stands for all its indicators, and tells of the worst."""

from leqd.acoustics.verdict import EXCEEDED
from leqd.alerts.payload import Finding, figure, uncalibrated
from leqd.alerts.state import Alert
from leqd.integration.records import Record
from leqd.wording import INDICATORS, indicators_in

_FEWEST_SECONDS = 7 * 86_400  # less than a week says little of a month or year


def judge_long_term(alert: Alert, record: Record, hysteresis: float) -> None:
    judged = [name for name in indicators_in(record) if record[f"{name}_verdict"]]
    if record["seconds"] < _FEWEST_SECONDS or not judged:
        return
    excess = {name: record[name] - record[f"{name}_limit"] for name in judged}
    worst = max(judged, key=excess.__getitem__)
    exceeded = [name for name in judged if record[f"{name}_verdict"] in EXCEEDED]
    if exceeded:
        alert.fire(_finding(record, worst, exceeded))
    elif excess[worst] <= -hysteresis:
        alert.resolve(_finding(record, worst, exceeded), cooldown=0)


def _finding(record: Record, name: str, exceeded: list[str]) -> Finding:
    fields = {
        "level": record[name],
        "level_expanded": record[f"{name}_expanded"],
        "limit": record[f"{name}_limit"],
        "verdict": record[f"{name}_verdict"],
        "span": record["span"],
        "indicator": name,
        "exceeded": exceeded,
        "start": record["start"],
        "end": record["as_of"],
        **uncalibrated(record.get("uncalibrated_seconds", 0)),
    }
    others = " and ".join(INDICATORS[other] for other in exceeded if other != name)
    return Finding(
        f"the {record['span']}'s {INDICATORS[name]} so far is {figure(fields)} against a limit of "
        f"{fields['limit']:g} dB: {fields['verdict']}{f'; also above the limit: {others}' if others else ''}.",
        fields,
    )

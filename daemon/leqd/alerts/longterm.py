"""The alert about a month or year so far. One stands for all its indicators, and tells of the worst."""

from leqd.acoustics.verdict import EXCEEDED
from leqd.alerts.payload import Finding, figure, uncalibrated
from leqd.alerts.state import AlertState
from leqd.config.alerts import Alerts
from leqd.integration.records import Record
from leqd.integration.site import Terminal
from leqd.store import records
from leqd.store.database import Database
from leqd.wording import INDICATORS, indicators_in

_FEWEST_SECONDS = 7 * 86_400  # less than a week says little of a month or year


def may_exceed(body: str) -> bool:
    """Whether a record in JSON can have one of the EXCEEDED verdicts. Most have none, and need no decoding."""
    return 'fail"' in body


def judge_long_term(db: Database, state: AlertState, terminal: Terminal, settings: Alerts) -> None:
    for span in settings.long_term if terminal.site.limits else ():
        found, alert = (
            records.last(db, terminal.number, span, tables=False),
            state.alert(terminal, "long-term-verdict", span),
        )
        if found is None or not (alert.firing or may_exceed(found.body)):
            continue
        if (record := found.record)["seconds"] < _FEWEST_SECONDS:
            continue
        judged = [name for name in indicators_in(record) if record[f"{name}_verdict"]]
        if not judged:
            continue
        excess = {name: record[name] - record[f"{name}_limit"] for name in judged}
        worst = max(judged, key=excess.__getitem__)
        exceeded = [name for name in judged if record[f"{name}_verdict"] in EXCEEDED]
        if exceeded:
            alert.fire(_finding(record, worst, exceeded))
        elif excess[worst] <= -settings.hysteresis:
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

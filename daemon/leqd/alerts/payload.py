"""What an alert says."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from leqd.integration.records import Record
from leqd.store.alerts import Key, Payload

_FIGURES = ("level", "level_expanded", "limit", "verdict")
_SUBJECTS = ("period", "date", "span", "indicator", "threshold", "output", "rule")  # a resolution repeats these


class Finding(NamedTuple):
    sentence: str
    fields: Mapping[str, object] = {}


def payload_of(
    episode: str,
    key: Key,
    state: Literal["firing", "resolved"],
    time: str,
    finding: Finding,
    fired: Payload | None = None,
) -> Payload:
    caveat = " The microphone is not calibrated." if finding.fields.get("uncalibrated") else ""
    return {
        "id": f"{episode}-{state}",
        "episode": episode,
        "kind": key.kind,
        "terminal": key.terminal or None,
        "state": state,
        "time": time,
        "since": fired["time"] if fired else time,
        "message": f"{key.terminal or 'leqd'}: {finding.sentence}{caveat}",
        **dict.fromkeys(_FIGURES),
        **{name: fired[name] for name in _SUBJECTS if fired and name in fired},
        **finding.fields,
    }


def uncalibrated(amount: float) -> Record:
    """The field that marks a level to which an uncalibrated microphone has contributed."""
    return {"uncalibrated": True} if amount else {}


def figure(fields: Record) -> str:
    """The level with its expanded uncertainty."""
    level, expanded = fields["level"], fields["level_expanded"]
    return f"{level:.1f} dB" if expanded is None else f"{level:.1f} ± {expanded:.1f} dB"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{round(seconds, 1):g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{round(seconds / 3600, 1):g} h"

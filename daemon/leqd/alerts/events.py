"""The alert about an event. It fires once the event is certain, and resolves with its final figures."""

from leqd.alerts.payload import Finding, duration
from leqd.alerts.sound import Sound
from leqd.alerts.state import AlertState
from leqd.config.alerts import Alerts
from leqd.integration.calendar import HOUR, Range, instant_from
from leqd.integration.events.detector import Event
from leqd.integration.events.records import event_record
from leqd.integration.site import Terminal


def judge_events(state: AlertState, sound: Sound, settings: Alerts, heard: list[Range]) -> None:
    """Those that newly heard samples belong to. Of a backlog, only the last hour is told, lest it flood the hooks."""
    terminal, alert = sound.terminal, state.alert(sound.terminal, "event")
    if not (heard or alert.firing):
        return
    since = max(min((each.start for each in heard), default=sound.now), sound.now - HOUR)
    if alert.firing:
        since = min(since, instant_from(alert.firing["start"]))
    for event in sound.timeline(Range(since, sound.now + 1), extras=True).events:
        extent = Range(event.start, event.end)
        is_news = event.start >= alert.told_to and event.end > since and any(map(extent.overlaps, heard))
        if is_news and event.maximum >= settings.event_level:
            alert.fire(_finding(terminal, event, "has reached"))
        if alert.firing and event.end > instant_from(alert.firing["start"]):
            if not sound.is_past(event):
                return
            alert.resolve(_finding(terminal, event, "is over, and reached"), cooldown=0, told_to=event.end)
    alert.resolve(
        Finding("the event no longer counts, since its time was excluded or its level corrected."), cooldown=0
    )


def _finding(terminal: Terminal, event: Event, verb: str) -> Finding:
    record = event_record(terminal, event)
    sentence = (
        f"the event at {terminal.calendar.local(event.start):%H:%M:%S} {verb} {event.maximum:.1f} dB, "
        f"with an LAE of {record['lae']:.1f} dB in {duration(record['duration'])}."
    )
    fields = {name: value for name, value in record.items() if name in ("start", "end", "duration", "lmax", "lae")}
    return Finding(sentence, fields | {"level": round(event.maximum, 3)})

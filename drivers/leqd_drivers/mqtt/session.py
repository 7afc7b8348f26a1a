"""A note of the session that the broker keeps for us, which MQTT gives no way to look into."""

import logging
from pathlib import Path

import msgspec

log = logging.getLogger(__name__)


class _Noted(msgspec.Struct):
    session: str
    filters: set[str]


class SessionNote:
    """Losing it costs no sample, so nothing here fails."""

    def __init__(self, state_dir: Path | None, session: str) -> None:
        self._path = state_dir / "mqtt-session.json" if state_dir else None
        self._session = session
        self.filters: set[str] = set()  # none, if there was no session yet
        if self._path:
            try:
                note = msgspec.json.decode(self._path.read_bytes(), type=_Noted)
            except (OSError, ValueError):
                return
            if note.session == session:
                self.filters = note.filters

    def record(self, filters: set[str]) -> None:
        if not self._path or filters == self.filters:
            return
        self.filters = filters
        draft = self._path.with_suffix(".new")
        try:
            draft.write_bytes(msgspec.json.encode(_Noted(self._session, filters), order="sorted"))
            draft.replace(self._path)
        except OSError as error:
            log.warning("cannot note the MQTT subscriptions in %s: %s", self._path, error.strerror)

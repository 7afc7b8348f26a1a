"""Tries the hooks at once, without the store. Both functions give each hook's problem, or None if it works."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from threading import Event

import msgspec

from leqd.alerts.payload import Finding, payload_of
from leqd.config.alerts import Hook
from leqd.config.schema import Config
from leqd.outputs.hooks import sender_for
from leqd.outputs.hooks.attempt import Attempt, Undelivered
from leqd.store.alerts import Key


def send_test(config: Config) -> dict[str, str | None]:
    """It names a terminal, so that a receiver sees the usual shape."""
    key, time = Key(next(iter(config.terminals)), "test"), datetime.now(config.zone).isoformat(timespec="seconds")
    payload = payload_of(uuid.uuid4().hex, key, "firing", time, Finding("this is a test alert; nothing is wrong."))
    return _try_each(config, msgspec.json.encode(payload))


def probe(config: Config) -> dict[str, str | None]:
    """Sends nothing and runs no user's command."""
    return _try_each(config, None)


def _try_each(config: Config, body: bytes | None) -> dict[str, str | None]:
    hooks, interrupted = config.alerts.hooks, Event()

    def problem_of(hook: Hook) -> str | None:
        try:
            with closing(sender_for(hook)) as sender:
                sender.send(Attempt(hook, config.mqtt, body, interrupted, shows_errors=True))
        except Undelivered as problem:
            return str(problem)
        return None

    with ThreadPoolExecutor(max(len(hooks), 1)) as pool:
        try:
            return dict(zip((hook.label for hook in hooks), pool.map(problem_of, hooks), strict=True))
        finally:
            interrupted.set()

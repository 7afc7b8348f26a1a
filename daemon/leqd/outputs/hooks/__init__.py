"""The ways to deliver an alert. Each is a module with a `Sender`, loaded only if a hook uses it."""

import importlib

from leqd.config.alerts import Hook
from leqd.outputs.hooks.attempt import BaseSender


def sender_for(hook: Hook) -> BaseSender:
    sender: BaseSender = importlib.import_module(f"{__name__}.{hook.way}").Sender()
    return sender

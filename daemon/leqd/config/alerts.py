"""The `alerts` section of the configuration."""

from msgspec import Struct


class Alerts(Struct, frozen=True, kw_only=True):
    pass

"""The MQTT keys of the configuration."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from leqd_drivers.mqtt.topics import TERMINAL, check_topic
from leqd_drivers.timezones import zone_named

Seconds = Annotated[float, Meta(gt=0, le=86_400)]
Text = Annotated[str, Meta(min_length=1, max_length=1000)]
SpeedUnit = Literal["m/s", "km/h", "mph", "knots"]


class Broker(Struct, frozen=True, kw_only=True):
    """The `mqtt` section."""

    host: Text = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65_535)] | None = None
    username: str | None = None
    password: str | None = None
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    client_id: Text | None = None
    protocol: Literal["auto", "v5", "v3.1.1"] = "auto"
    keepalive: Annotated[int, Meta(ge=1, le=3600)] = 30
    max_message_bytes: Annotated[int, Meta(ge=256, le=16_777_216)] = 1_048_576
    max_message_samples: Annotated[int, Meta(ge=1, le=1_000_000)] = 86_400

    def __post_init__(self) -> None:
        if "/" in self.host or "@" in self.host or self.host.count(":") == 1:
            raise ValueError("`host` is a name or address alone; the rest goes in `port`, `tls` and `username`")
        if self.password is not None and self.username is None:
            raise ValueError("`password` is of no use without `username`; add it")
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("certificates are only used with TLS; add `tls: true`")
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` belongs to a client certificate; add `cert_file`")

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)

    def __repr__(self) -> str:
        return f"Broker({', '.join(f'{key}={value!r}' for key, value in self.__rich_repr__())})"

    def __rich_repr__(self) -> Iterator[tuple[str, object]]:  # type: ignore[override]
        for key in self.__struct_fields__:
            yield key, "***" if key == "password" and self.password else getattr(self, key)


class FeedSettings(Struct, frozen=True, kw_only=True):
    """What terminals and wind sources have in common: which messages are theirs, and where these hold the time."""

    topic: Text
    match: dict[str, str] = {}
    time_field: Text | None = None
    time_format: Text | None = None
    timezone: Text | None = None

    def __post_init__(self) -> None:
        check_topic(self.topic)
        if self.time_format and "%" not in self.time_format:
            raise ValueError(
                '`time_format` is a strptime pattern like "%d/%m/%Y %H:%M:%S"; leave it out for Unix time or ISO 8601'
            )
        if self.timezone:
            zone_named(self.timezone)

    @property
    def is_fleet(self) -> bool:
        return TERMINAL in self.topic


# The options that each payload needs, and those that it also accepts.
_OPTIONS: dict[str, tuple[set[str], set[str]]] = {
    "native": (set(), set()),
    "json": ({"field", "interval"}, {"match", "stamps", "time_field", "time_format", "timezone"}),
    "number": ({"interval"}, set()),
    "line-protocol": ({"field", "interval"}, {"match", "stamps"}),
    "nsrtw": (set(), set()),
}


class SoundSettings(FeedSettings, frozen=True, kw_only=True):
    """A terminal with `driver: mqtt`, or a fleet of them if the topic holds `{terminal}`."""

    payload: Literal["native", "json", "number", "line-protocol", "nsrtw"] = "native"
    field: Text | None = None
    interval: Seconds | None = None
    stamps: Literal["start", "middle", "end"] | None = None
    estimated: bool = False
    max_terminals: Annotated[int, Meta(ge=1, le=1_000_000)] = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        needed, accepted = _OPTIONS[self.payload]
        given = {key for key in set.union(*_OPTIONS["json"]) if getattr(self, key)}
        if unused := given - needed - accepted:
            raise ValueError(f"the {self.payload} payload has no use for `{min(unused)}`; remove it, or set `payload`")
        if "field" in needed - given:
            raise ValueError(f"the {self.payload} payload needs `field`, the name under which it holds the level")
        if "interval" in needed - given:
            raise ValueError(f"the {self.payload} payload needs `interval`, the seconds that one level covers")
        if self.stamped_on_arrival and (unused := given & {"stamps", "time_format", "timezone"}):
            raise ValueError(f"`{min(unused)}` describes a time in the message; name that in `time_field`")

    @property
    def stamped_on_arrival(self) -> bool:
        return self.payload in ("json", "number") and not self.time_field


class WindSettings(FeedSettings, frozen=True, kw_only=True):
    """A wind source with `driver: mqtt`."""

    payload: Literal["json", "weewx", "rtl_433", "ecowitt2mqtt"] = "json"
    speed_field: Text | None = None
    direction_field: Text | None = None
    rain_field: Text | None = None
    unit: SpeedUnit | None = None
    max_age: Seconds = 600.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.is_fleet:
            raise ValueError(f"{TERMINAL} is for terminals; give each wind source a topic of its own")
        if self.payload == "rtl_433" and not self.match:
            raise ValueError(
                "rtl_433 passes on every transmitter in range; "
                'choose yours with `match`, such as {model: Fineoffset-WS90, id: "12345"}'
            )
        if self.payload == "ecowitt2mqtt" and not self.unit:
            raise ValueError("ecowitt2mqtt does not send its unit; set `unit` to mph (imperial) or km/h (metric)")
        if self.stamped_on_arrival and (self.time_format or self.timezone):
            raise ValueError("`time_format` and `timezone` describe a time in the message; name that in `time_field`")

    @property
    def stamped_on_arrival(self) -> bool:
        return self.payload in ("json", "ecowitt2mqtt") and not self.time_field

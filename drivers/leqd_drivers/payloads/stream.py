"""What is remembered of one terminal or wind source from message to message."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from leqd_drivers.contract.samples import Flag, Wind
from leqd_drivers.contract.source import Origin
from leqd_drivers.payloads.batch import Batch
from leqd_drivers.payloads.checks import ON_TIME, LagCheck, StepCheck
from leqd_drivers.payloads.fields import TimeReader
from leqd_drivers.payloads.reading import Arrival, Levels, Reader, Refused, Series
from leqd_drivers.payloads.settings import SoundPayload, WindPayload
from leqd_drivers.payloads.sound import sound_reader
from leqd_drivers.payloads.timing import JITTER, ArrivalTimes, Hold
from leqd_drivers.payloads.wind import WindReader

Report = Callable[[Origin, str | None], None]

_MIXED = (
    "a message holds different levels for the same time, and only the first counts, whatever it measures; "
    "choose one with `match`, or tell several senders apart with `name_field`"
)


class MessageLimits(NamedTuple):
    samples: int  # in one message
    ahead: float  # seconds by which a level that is stamped on arrival may end after it


def follows_on(start: float, interval: float, end: float, now: float, expected: float, checked: float) -> bool:
    """Whether levels give nothing to check. A lag matters only if it lasts, so a backlog is `checked` now and then."""
    is_timely = -ON_TIME < now - end < ON_TIME or (end <= now and now - checked <= JITTER)
    return abs(start - expected) < 0.1 * interval and is_timely


class WindStream:
    def __init__(self, origin: Origin, settings: WindPayload, zone: ZoneInfo, report: Report) -> None:
        times = TimeReader(zone, settings.time_format)
        self.origin, self._report = origin, report
        self.read = WindReader(settings, times)
        self._lag = LagCheck(times, has_stamps_key=False)

    def add(self, wind: Wind, arrival: Arrival, batch: Batch) -> None:
        batch.wind.append((self.origin.entry, wind))
        if arrival.live:
            self._lag.see(self.read.last_stamp, 0, arrival.time)
            self._report(self.origin, self._lag.problem)


class SoundStream:
    def __init__(
        self, origin: Origin, settings: SoundPayload, zone: ZoneInfo, report: Report, limits: MessageLimits
    ) -> None:
        times = TimeReader(zone, settings.time_format)
        self.origin, self._settings, self._report = origin, settings, report
        self.read: Reader = sound_reader(settings, times)
        self.hold = Hold(settings.hold) if settings.hold else None
        self.flags = int(Flag.ESTIMATED if settings.estimated or settings.hold else Flag.NONE)
        self._arrival_times = ArrivalTimes(limits.ahead)
        self._steps = StepCheck(sleeps=settings.sleeps, native=settings.payload in ("native", "nsrtw"))
        self._lag = LagCheck(times, has_stamps_key=bool(settings.time_field) and settings.stamps != "end")
        self._time, self._duration = -math.inf, 0.0  # of the newest message
        self._plain = not (settings.hold or settings.scale) and settings.extras
        self._max_samples = limits.samples
        self._next = math.nan  # while there is nothing to adjust or check, where the next series should start
        self._checked_time = self._checked_arrival = -math.inf  # of the last message that was checked in full

    def add_next(self, series: Series, now: float, batch: Batch) -> bool:
        """The usual case, kept cheap: a series that follows on from the last. Returns whether it was that."""
        start, interval, count = series.start, series.interval, len(series.levels)
        if start is None or series.fault or count > self._max_samples:
            return False
        end = start + interval * count
        if not follows_on(start, interval, end, now, self._next, self._checked_arrival):
            return False
        self._time, self._next = start, end
        batch.add(self.origin, series, self.flags)
        return True

    @property
    def expects(self) -> tuple[float, float]:
        """The last arguments of `follows_on`, for one who takes such levels in this stream's place."""
        return self._next, self._checked_arrival

    def went_on(self, start: float, end: float) -> None:
        """This was the newest of those."""
        self._time, self._next = start, end

    def add(self, message: list[Series], arrival: Arrival, batch: Batch) -> list[Refused]:
        """All that one message holds for this terminal."""
        if self._next > self._time > self._checked_time:
            self._duration = self._next - self._time
            self._steps.count_agreeing((self._time - self._checked_time) / self._duration)
        if not self._plain:
            for series in message:
                self._adjust(series)
        timed = sorted((each for each in message if each.start is not None), key=attrgetter("start"))
        untimed = [each for each in message if each.start is None]
        refusals = []
        for parts in ([each] for each in timed + untimed) if self.hold is not None else (timed, untimed):
            try:
                if parts:
                    self.emit(self._placed(parts, arrival), batch)
            except Refused as refused:
                refusals.append(Refused(refused.cause, refused.explanation, len(parts)))
        if timed and arrival.live:
            duration = timed[-1].interval * len(timed[-1].levels)
            self._lag.see((timed[-1].start or 0) + duration, duration, arrival.time)
        self._checked_time, self._checked_arrival = self._time, arrival.time
        calm = timed and self._plain and self._steps.calm and (self._lag.calm or not arrival.live)
        self._next = self._time + self._duration if calm else math.nan
        mixed = self._settings.field and any(a.start == b.start and a.levels != b.levels for a, b in pairwise(timed))
        self._report(self.origin, _MIXED if mixed else self._lag.problem or self._steps.problem)
        return refusals

    def emit(self, placed: Iterable[Series], batch: Batch) -> None:
        for series in placed:
            batch.add(self.origin, series, self.flags)

    def _placed(self, parts: list[Series], arrival: Arrival) -> list[Series]:
        if self.hold is not None:
            return self.hold.change(parts[0], arrival)
        if parts[0].start is None:
            duration = sum(each.interval * len(each.levels) for each in parts)
            self._step(arrival.as_stamp(), duration, parts[0].assumed, arrival, JITTER)
            self._arrival_times.place(parts, arrival.time)
        else:
            for each in parts:
                self._step(each.start or 0, each.interval * len(each.levels), each.assumed, arrival, 0)
        return parts

    def _step(self, time: float, duration: float, assumed: bool, arrival: Arrival, slack: float) -> None:
        """Repeats and stragglers say nothing of the interval, and nor does a time that is far ahead."""
        if self._time < time < arrival.time + 86_400 and 0 < duration < math.inf:
            if self._duration:
                self._steps.see(self._time, self._duration, time, assumed=assumed, slack=slack)
            self._time, self._duration = time, duration

    def _adjust(self, series: Series) -> None:
        if not self._settings.extras:
            series.quantities, series.extras = (), ()
        if scale := self._settings.scale:
            series.levels, series.extras = _scaled(series.levels, scale), _scaled(series.extras, scale)


def _scaled(levels: Levels, scale: float) -> Levels:
    return [None if each is None else each * scale for each in levels]

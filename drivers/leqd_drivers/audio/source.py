"""A live microphone as a terminal. Whatever breaks the stream ends it, and it is opened and placed in time anew."""

import math
from collections.abc import Generator
from contextlib import closing
from threading import Event

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.audio import alsa
from leqd_drivers.audio.analyser import SHORTEST_BLOCK, Analyser, Chain, quantisation_noise, silent_frames
from leqd_drivers.audio.card_time import CardTime
from leqd_drivers.audio.mixer import Mixer
from leqd_drivers.audio.pcm import ENCODINGS, PcmBlock
from leqd_drivers.audio.response import read_response
from leqd_drivers.audio.settings import LOWEST_RATE, MicrophoneSettings
from leqd_drivers.contract.extras import MAXIMA
from leqd_drivers.contract.samples import Flag, Refusal, Samples
from leqd_drivers.contract.source import Delivery, Origin, Sink
from leqd_drivers.links.port import DeviceError
from leqd_drivers.links.timing import SteadyTime
from leqd_drivers.polling.runner import keep_trying

_USUAL_SENSITIVITY = -26.0  # dBFS at 94 dB, as most digital MEMS microphones have
_USUAL_RANGE = 94.0  # dB from their own noise up to `full_scale`


class MicrophoneSource:
    def __init__(self, name: str, settings: MicrophoneSettings) -> None:
        self.name, self._settings = name, settings
        self._response = read_response(settings.response) if settings.response else None
        self._mixer = Mixer(settings.device)
        self.gains = dict(settings.mixer)  # with those first seen, for controls that the settings leave out

    @property
    def full_scale(self) -> float:
        """The calibration, or else the best guess. A sensitivity refers to a sine, whose mean square is half."""
        settings, suggested = self._settings, self._response and self._response.full_scale
        if settings.full_scale is not None:
            return settings.full_scale
        if settings.sensitivity is None and suggested:
            return suggested
        return 94 + 10 * math.log10(2) - (_USUAL_SENSITIVITY if settings.sensitivity is None else settings.sensitivity)

    def run(self, sink: Sink, stop: Event) -> None:
        origins = [Origin(self.name, self.name)]
        reported: str | None = ""  # neither working nor failed yet

        def report(problem: str | None) -> None:
            nonlocal reported
            if problem != reported:
                reported = problem
                sink.link(self.name, problem)

        def attempt() -> None:
            with closing(self.listen(stop)) as stream:
                for heard in stream:
                    if isinstance(heard, Refusal):
                        sink.refuse(self.name, heard)
                        report(heard.explanation)
                    else:
                        report(None)
                        sink.deliver(Delivery(origins, np.zeros(len(heard.start), np.int32), heard))

        keep_trying(attempt, report, stop)

    def listen(self, stop: Event) -> Generator[Samples | Refusal, None, None]:
        """One unbroken stream, until `stop` or a DeviceError."""
        settings, clock = self._settings, SteadyTime()
        always = np.uint8(Flag.NONE if settings.calibrated else Flag.UNCALIBRATED)
        wanted = alsa.best_format(settings.device, settings.channel, settings.rate)
        self.gains = self._mixer.check(self.gains)
        with self._mixer.watching(self.gains) as check_gain, alsa.capturing(settings.device, wanted, stop) as capture:
            layout = capture.format
            analyser, block = self._analyser(layout), PcmBlock(ENCODINGS[layout.encoding], layout.channels, layout.rate)
            card_time = CardTime(block.length / layout.rate)
            held: list[Samples] = []
            while not stop.is_set():
                capture.fill(block.buffer)
                placed = card_time.place(*clock.read())
                audio = block.channel(settings.channel - 1)
                sample = analyser.measure(audio[None])
                if placed is None:
                    continue
                if not len(sample.start):
                    yield self._silence(block)
                elif heard := _without_dropouts(sample, audio, layout.rate, *placed):
                    held.append(heard._replace(flags=heard.flags | always))
                check_gain()
                if held and not card_time.in_doubt:
                    yield held[0] if len(held) == 1 else Samples.joined(held)
                    held = []

    def _analyser(self, layout: alsa.Format) -> Analyser:
        settings, full_scale = self._settings, self.full_scale
        if layout.rate < LOWEST_RATE:
            raise DeviceError(f"{settings.device} samples at only {layout.rate} Hz; use a card with 44,100 or 48,000")
        floor = full_scale - _USUAL_RANGE if settings.noise_floor is None else settings.noise_floor
        floor = max(floor, full_scale + quantisation_noise(ENCODINGS[layout.encoding].bits))
        return Analyser(layout.rate, Chain(full_scale, floor, settings.max_level or math.inf, self._response))

    def _silence(self, block: PcmBlock) -> Refusal:
        live = [channel for channel in range(block.channels) if np.ptp(block.channel(channel))]
        remedy = f"set `channel: {live[0] + 1}`, which has a signal" if live else "check that it is wired and not muted"
        return Refusal("silence", f"{self._settings.device} gives only digital silence; {remedy}")


def _without_dropouts(
    sample: Samples, block: NDArray[np.float32], rate: int, start: float, duration: float
) -> Samples | None:
    """A microphone is never silent, so zeros are time that was not measured, and the energy belongs to the rest."""
    share = 1 - silent_frames(block, rate) / len(block)
    if share < 1 and sample.extras:
        if share * duration < SHORTEST_BLOCK:
            return None
        start += min(int(np.argmax(block != 0)) / len(block), 1 - share) * duration
        gain = -10 * math.log10(share)
        sample.level[:] += gain
        sample.extras.levels[:, [name not in MAXIMA for name in sample.extras.quantities]] += gain
    return sample._replace(start=np.array([start]), duration=np.array([duration * share]))

"""The status as Prometheus metrics. Their names and labels are public."""

from collections.abc import Iterator

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector, CollectorRegistry

from leqd.state.live import Live

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def metrics(live: Live) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StatusCollector(live))
    return generate_latest(registry)


class _StatusCollector(Collector):
    def __init__(self, live: Live) -> None:
        self._status, self._config = live.status(), live.config

    def collect(self) -> Iterator[Metric]:
        status = self._status
        healthy = GaugeMetricFamily("leqd_healthy", "1 while samples can be stored.", value=status.healthy)
        samples = CounterMetricFamily("leqd_samples", "Samples stored.", labels=["terminal"])
        repeats = CounterMetricFamily("leqd_repeats", "Samples whose time was already taken.", labels=["terminal"])
        refused = CounterMetricFamily("leqd_refused", "Samples or messages refused.", labels=["source", "cause"])
        lag = GaugeMetricFamily("leqd_lag_seconds", "The age of the newest sample.", labels=["terminal"])
        guessed = GaugeMetricFamily(
            "leqd_uncalibrated", "1 while its microphone is not calibrated.", labels=["terminal"]
        )
        depth = GaugeMetricFamily("leqd_outbox_depth", "What an output has yet to deliver.", labels=["output"])
        up = GaugeMetricFamily("leqd_link_up", "0 while a link or a part of the daemon fails.", labels=["link"])

        for name, terminal in status.terminals.items():
            samples.add_metric([name], terminal.samples)
            repeats.add_metric([name], terminal.repeats)
            guessed.add_metric([name], terminal.uncalibrated)
            if terminal.lag is not None:
                lag.add_metric([name], terminal.lag)
        for name, causes in (status.refused | {name: each.refused for name, each in status.terminals.items()}).items():
            for cause, count in causes.items():
                refused.add_metric([name, cause], count)
        for name, waiting in status.backlog.items():
            depth.add_metric([name], waiting)
        for name in sorted({*self._inputs(), *status.backlog, *status.problems}):
            up.add_metric([name], name not in status.problems)
        yield from (healthy, samples, repeats, refused, lag, guessed, depth, up)

    def _inputs(self) -> Iterator[str]:
        """All that speak MQTT share the broker's link, and an archive has none."""
        devices = self._config.terminal_devices | self._config.wind
        return ("mqtt" if each.driver == "mqtt" else name for name, each in devices.items() if each.is_live)

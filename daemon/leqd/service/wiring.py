"""Runs the outputs that a configuration asks for."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from leqd.config.schema import Config
from leqd.ledger.upkeep import outlook_step
from leqd.outputs.hooks.dispatcher import Dispatcher
from leqd.outputs.web.server import WebServer
from leqd.service.threads import Step, Threads
from leqd.state.live import Live
from leqd.store import stale
from leqd.store.database import Database
from leqd_drivers.errors import InputError
from leqd_drivers.jit import compile_the_rest


@contextmanager
def outputs(config: Config, live: Live) -> Iterator[str | None]:
    """Run everything that reads the results. Gives the address of the page."""
    threads = Threads(live.health)
    with ExitStack() as running:
        address = config.http.address()
        url = running.enter_context(closing(_server(address, live))).url if address else None
        steps: dict[str, Step] = {"outlook": partial(_update_outlook, lambda: False)}
        if config.influxdb:
            from leqd.outputs.influx.heartbeat import Heartbeat
            from leqd.outputs.influx.sender import Sender

            sender = running.enter_context(closing(Sender(config.influxdb, live.health)))
            steps["outlook"], steps["influxdb"] = partial(_update_outlook, lambda: sender.is_busy), sender.step
            steps["heartbeat"] = running.enter_context(closing(Heartbeat(config.influxdb, live))).step
        running.callback(threads.stop)
        for hook in config.alerts.hooks:  # closed before the threads stop, so that none waits for one that hangs
            steps[hook.label] = running.enter_context(closing(Dispatcher(hook, config.mqtt, live))).step
        for name, step in steps.items():
            threads.repeat(name, step, config.state_dir)
        yield url


def _server(address: tuple[str, int], live: Live) -> WebServer:
    try:
        return WebServer(address, live)
    except OSError as error:
        raise InputError(
            f"cannot listen on {address[0]}:{address[1]}: {error.strerror}; choose another `http.listen`"
        ) from None


def _update_outlook(is_sending: Callable[[], bool], db: Database) -> float:
    """It can wait. So it gives way to a close that is under way, and goes slowly until that has reached InfluxDB."""
    compile_the_rest()  # the kernels of a close, while samples are already taken
    if stale.is_closing(db) or not outlook_step(db):
        return 1.0
    return 2.0 if is_sending() else 0.002

"""The daemon's life: start, the main loop, reload and stop."""

import logging
import sqlite3
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial

from leqd.config.schema import Config
from leqd.ledger.clock import Clock
from leqd.service.pipeline import SWEEP_INTERVAL, Pipeline
from leqd.service.signals import Signals
from leqd.service.sources import same_sources, sources_for
from leqd.service.systemd import Notifier
from leqd.service.threads import Threads
from leqd.service.wiring import outputs
from leqd.state.live import STORE, VERSION
from leqd.store.database import Database
from leqd.store.lock import DaemonLock
from leqd_drivers.contract.source import Source
from leqd_drivers.errors import InputError

log = logging.getLogger(__name__)

_RETRY_AFTER = 1.0


def serve(
    config: Config, reread: Callable[[], Config], signals: Signals, ready: Callable[[str | None], None] | None = None
) -> None:
    """Run until a signal says stop. `ready` gets the address of the page."""
    sources_for(config, None)  # so that a bad configuration leaves no state directory behind
    with closing(DaemonLock(config.state_dir)) as lock, closing(Database.open(config.state_dir, create=True)) as db:
        daemon = Daemon(db, lock, config)
        daemon.start()
        try:
            if ready:
                ready(daemon.url)
            while not signals.stop:
                if signals.reload:
                    signals.reload = False
                    daemon.reload(reread)
                daemon.turn()
        finally:
            daemon.stop()


class Daemon:
    def __init__(self, db: Database, lock: DaemonLock, config: Config) -> None:
        self._db, self._lock = db, lock
        self._systemd = Notifier()
        self._pipeline = Pipeline(db, config, Clock())
        self._live = self._pipeline.live
        self._sources = Threads(self._live.health)
        self._outputs = ExitStack()
        self.url: str | None = None

    def start(self) -> None:
        config = self._live.config
        self._start_outputs(config)
        self._start_sources(sources_for(config, self._db.get("instance")))
        if config.timezone is None:
            log.warning("there is no `timezone`, so day, evening and night follow UTC")
        page = f"; see {self.url}" if self.url else ""
        log.info("leqd %s is ready, with its store in %s%s", VERSION, config.state_dir, page)
        self._systemd.tell("READY=1", "STATUS=Measuring")

    def turn(self) -> None:
        health, commits = self._live.health, self._db.commits
        try:
            busy = self._pipeline.turn()
        except sqlite3.OperationalError as error:
            # A restart cannot make room, and would lose the samples that wait in memory.
            if full := error.sqlite_errorcode & 255 in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                self._systemd.feed_watchdog()
            remedy = "make room on its disk" if full else "check what else uses it"
            health.link(STORE, f"cannot write ({error}); {remedy}. Samples wait, and none is acknowledged")
            time.sleep(_RETRY_AFTER)
            return
        if self._db.commits != commits:
            health.link(STORE, None)
        self._systemd.feed_watchdog()
        if not busy:
            self._pipeline.inbox.wait(SWEEP_INTERVAL)

    def reload(self, reread: Callable[[], Config]) -> None:
        old, taken = self._live.config, False
        self._systemd.tell("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            new = reread()
            if new.state_dir != old.state_dir:
                raise InputError("`state_dir` cannot change while the daemon runs; restart it")
            sources = sources_for(new, self._db.get("instance"))
            self._switch(old, new, sources)
        except (InputError, OSError, sqlite3.OperationalError) as error:
            log.error("the old configuration stays in force: %s", error)
        except Exception as error:  # whatever the file holds, measuring goes on; the message might quote a secret
            log.error("the old configuration stays in force: the new one cannot be used (%s)", type(error).__name__)
        else:
            log.info("the configuration is reloaded")
            taken = True
        self._systemd.answer_reload(taken=taken)

    def stop(self) -> None:
        self._systemd.tell("STOPPING=1")
        try:
            self._stop_sources()
            self._pipeline.finish()
        finally:
            self._outputs.close()
        log.info("stopped")

    def _switch(self, old: Config, new: Config, sources: list[Source]) -> None:
        """Sources go on where nothing of theirs has changed, so that a new limit or hook costs no sample."""
        self._outputs.close()
        self._live.health.forget(keep=(STORE, *(source.name for source in sources), *new.terminals, *new.wind))
        try:
            self._start_outputs(new)
            if same_sources(old, new):
                self._pipeline.reconfigure(new)
                return
            self._stop_sources()
            try:
                self._pipeline.take_in()
                self._pipeline.reconfigure(new)
            finally:
                self._start_sources(sources_for(self._live.config, self._db.get("instance")))
        except BaseException:
            self._outputs.close()
            self._start_outputs(old)
            raise

    def _start_outputs(self, config: Config) -> None:
        self.url = self._outputs.enter_context(outputs(config, self._live))
        self._lock.announce(self.url)

    def _start_sources(self, sources: list[Source]) -> None:
        self._live.health.forget_senders()
        self._sources = Threads(self._live.health)
        for source in sources:
            self._sources.run(source.name, partial(source.run, self._pipeline.inbox))

    def _stop_sources(self) -> None:
        def keep_committing() -> None:
            with suppress(sqlite3.OperationalError):  # they stay in the inbox
                self._pipeline.take_in()

        self._sources.stop(keep_committing)

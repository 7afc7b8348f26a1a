"""The one source for every terminal with `driver: http`. A request is answered with 200 only after its commit."""

import asyncio
import time
import zlib
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache
from http import HTTPStatus
from threading import Event
from typing import NamedTuple
from urllib.parse import unquote

from leqd_drivers.contract.samples import Refusal
from leqd_drivers.contract.source import Context, Delivery, Sink
from leqd_drivers.errors import InputError
from leqd_drivers.http.server import Limits, Request, Response, Server
from leqd_drivers.http.settings import Push, SoundSettings
from leqd_drivers.http.tokens import is_authorised
from leqd_drivers.payloads.decoder import CACHE_SIZE, Feed, Feeds, PayloadDecoder
from leqd_drivers.payloads.reading import Arrival, Refused
from leqd_drivers.payloads.settings import TERMINAL

NAME = "http"

_CONNECTIONS = 200
_RETRY_SECONDS = 1.0
_BURST_SECONDS = 10.0  # a sender may save up this many seconds of its rate
_COMMIT_SPACING = 0.05  # every commit costs a sync, so requests that come within this time share one
_COMMIT_TIMEOUT = 15.0  # sensor.community's firmware waits for 20 s
_LAST_COMMIT_SECONDS = 0.5
_MAX_UNCOMMITTED = 32 * 2**20  # bytes of requests
_REQUEST_WEIGHT = 1000  # bytes, besides its body
_LONGEST_PATH = 512

_STATUS = {
    "path": HTTPStatus.NOT_FOUND,
    "token": HTTPStatus.UNAUTHORIZED,
    "size": HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    "rate": HTTPStatus.TOO_MANY_REQUESTS,
    "early": HTTPStatus.TOO_MANY_REQUESTS,
    "store": HTTPStatus.SERVICE_UNAVAILABLE,
    "no_value": HTTPStatus.OK,  # a sensor's lapse, which its sender has reported correctly
}
_HEADERS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": 'Basic realm="leqd"'},
    HTTPStatus.METHOD_NOT_ALLOWED: {"Allow": "POST, PUT"},
    HTTPStatus.TOO_MANY_REQUESTS: {"Retry-After": "10"},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": "10"},
}


class _Endpoint(NamedTuple):
    entry: str
    settings: SoundSettings
    feeds: Feeds


class HttpSource:
    name = NAME

    def __init__(self, push: Push, terminals: Mapping[str, SoundSettings], context: Context) -> None:
        self._push, self._context = push, context
        self._endpoints: dict[tuple[str, ...], _Endpoint] = {}  # by the levels of their paths
        for entry, settings in terminals.items():
            path = settings.path or entry
            feed = Feed(entry, settings, settings.address)
            (feeds := Feeds(feed.format)).add(feed)
            other = self._endpoints.setdefault(tuple(path.split("/")), _Endpoint(entry, settings, feeds)).entry
            if other != entry:
                raise InputError(f"{other!r} and {entry!r} would both take /push/{path}; give one another `path`")

    def run(self, sink: Sink, stop: Event) -> None:
        receiver = _Receiver(self._push, self._endpoints, self._context, sink)
        limits = Limits(_CONNECTIONS, self._push.max_message_bytes, explains_size=True)
        while not stop.is_set():
            try:
                server = Server(self._push.address(), receiver.answer, limits)
            except (OSError, UnicodeError) as error:
                cause = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
                remedy = "stop the program that has this port, or choose another `push.listen`"
                sink.link(NAME, f"cannot listen on {self._push.listen} ({cause}); {remedy}")
                stop.wait(_RETRY_SECONDS)
                continue
            with closing(server):
                sink.link(NAME, None)
                while not stop.wait(1):
                    server.call(receiver.advance())
                server.call(receiver.finish())


class _Bucket:
    """A token bucket, full at first."""

    def __init__(self, rate: float) -> None:
        self._rate, self._empty_at = rate, float("-inf")

    def take(self) -> bool:
        now = time.monotonic()
        empty_at = max(self._empty_at, now - _BURST_SECONDS) + 1 / self._rate
        if allowed := empty_at <= now + 1e-6:
            self._empty_at = empty_at
        return allowed


class _Receiver:
    """All of it runs in the server's thread."""

    def __init__(
        self, push: Push, endpoints: Mapping[tuple[str, ...], _Endpoint], context: Context, sink: Sink
    ) -> None:
        self._push, self._endpoints, self._sink = push, endpoints, sink
        self._dry_run = context.state_dir is None
        self._decoder = PayloadDecoder(context, push.max_message_samples)
        self._decoder.start_afresh((each.entry for each in endpoints.values()), sink)
        self._commits = _Commits(sink)
        self._bucket = lru_cache(CACHE_SIZE)(lambda _path, rate: _Bucket(rate))
        self._stopping = False

    async def answer(self, request: Request) -> Response:
        if request.method not in ("POST", "PUT"):
            return _response(HTTPStatus.METHOD_NOT_ALLOWED, "send readings with POST to /push/NAME")
        address = [unquote(level) for level in request.path[: _LONGEST_PATH + 1].removesuffix("/").split("/")]
        endpoint = self._endpoint(address) if len(request.path) <= _LONGEST_PATH else None
        taken = 0
        try:
            if endpoint is None:
                raise Refused("path", "no terminal has this path; it is /push/ and the terminal's name or `path`")
            body = self._admit(request, address, endpoint.settings)
            taken = self._decoder.decode(endpoint.feeds, body, address, Arrival(time.time()), endpoint.entry)
        except Refused as refused:
            self._decoder.refuse(endpoint.entry if endpoint else NAME, address, refused)
        refusals = self._decoder.report(self._sink)
        if refusals and not taken:
            return _response(_STATUS.get(refusals[0].cause, HTTPStatus.BAD_REQUEST), _explained(refusals))
        delivery = self._decoder.collect()
        if (unbelieved := await self._commits.wait(delivery, _REQUEST_WEIGHT + len(body), _COMMIT_TIMEOUT)) is None:
            return _response(HTTPStatus.SERVICE_UNAVAILABLE, "this could not be stored in time; send it again")
        refusals += unbelieved
        if 0 < len(delivery.origin) <= sum(each.amount for each in unbelieved if each.cause != "extras"):
            return _response(HTTPStatus.UNPROCESSABLE_ENTITY, f"nothing was stored: {_explained(refusals)}")
        if self._dry_run:
            return _response(HTTPStatus.SERVICE_UNAVAILABLE, "this was understood, but a probe stores nothing")
        return _response(HTTPStatus.OK, f"ok, except that {_explained(refusals)}" if refusals else "ok")

    def _endpoint(self, address: list[str]) -> _Endpoint | None:
        """An exact path wins, then the pattern whose {terminal} comes last. Sentilo's senders put to /data/."""
        if address[:2] not in (["", "push"], ["", "data"]):
            return None
        levels = address[2:]
        patterns = [(*levels[:at], TERMINAL, *levels[at + 1 :]) for at in reversed(range(len(levels)))]
        return next(filter(None, map(self._endpoints.get, [tuple(levels), *patterns])), None)

    def _admit(self, request: Request, address: list[str], settings: SoundSettings) -> bytes:
        """The body, if it may be read."""
        if not is_authorised(request, settings.token):
            raise Refused("token", "the token is missing or wrong; send it as a Bearer token or as a Basic password")
        rate = self._push.max_rate * (settings.max_terminals if settings.name_field else 1)
        if not self._bucket(tuple(address[2:]), rate).take():
            raise Refused("rate", f"over {rate:g} requests come a second; send levels in lists, or raise `max_rate`")
        if self._stopping or self._commits.uncommitted > _MAX_UNCOMMITTED:
            raise Refused("store", "samples are not being stored at present; send them again later")
        limit, body = self._push.max_message_bytes, request.body
        if request.headers.get("Content-Encoding", "").lower() in ("gzip", "deflate") and not request.oversized:
            body = _inflated(body, limit)
        if len(body) > limit or request.oversized:
            raise Refused("size", f"the request has over {limit} bytes; send less, or raise `max_message_bytes`")
        if not body.strip():
            raise Refused("malformed", "the request is empty; send the readings as its body, with a Content-Length")
        return body

    async def advance(self) -> None:
        if self._commits.uncommitted <= _MAX_UNCOMMITTED and self._decoder.advance(time.time()):
            self._commits.request(self._decoder.collect(), _REQUEST_WEIGHT)

    async def finish(self) -> None:
        """Give those who wait their answers, if the sink is quick."""
        self._stopping = True
        self._decoder.interrupt(time.time())
        if self._commits.uncommitted or self._decoder.advance(time.time()):
            await self._commits.wait(self._decoder.collect(), 0, _LAST_COMMIT_SECONDS)
            await asyncio.sleep(_COMMIT_SPACING)


class _Commits:
    """Hands deliveries to the sink, at once if the last time was long enough ago."""

    def __init__(self, sink: Sink) -> None:
        self._sink, self._last = sink, float("-inf")
        self._waiting: list[Delivery] = []
        self.uncommitted = 0  # by weight

    def request(self, delivery: Delivery, weight: int) -> asyncio.Event:
        """The event is set once the delivery is committed."""
        loop, done = asyncio.get_running_loop(), asyncio.Event()

        def release() -> None:
            self.uncommitted -= weight
            done.set()

        def committed() -> None:
            with suppress(RuntimeError):  # the server has closed
                loop.call_soon_threadsafe(release)

        if not self._waiting:
            loop.call_later(max(self._last + _COMMIT_SPACING - time.monotonic(), 0), self._deliver)
        self._waiting.append(replace(delivery, committed=committed))
        self.uncommitted += weight
        return done

    async def wait(self, delivery: Delivery, weight: int, timeout: float) -> list[Refusal] | None:
        """What the sink has left out, or None if it did not commit in time."""
        refusals: list[Refusal] = []
        with suppress(TimeoutError):
            await asyncio.wait_for(self.request(replace(delivery, refused=refusals.extend), weight).wait(), timeout)
            return refusals
        return None

    def _deliver(self) -> None:
        *first, last = self._waiting
        self._waiting, self._last = [], time.monotonic()
        for delivery in (*first, replace(last, urgent=True)):
            self._sink.deliver(delivery)


def _inflated(body: bytes, limit: int) -> bytes:
    """At most one byte beyond the limit."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # either header
    with suppress(zlib.error):
        inflated = inflater.decompress(body, limit + 1)
        if len(inflated) > limit or (inflater.eof and not inflater.unused_data):
            return inflated
    raise Refused("malformed", "the body is not what its Content-Encoding says")


def _explained(refusals: list[Refusal]) -> str:
    return "; also, ".join(each.explanation for each in refusals)


def _response(status: HTTPStatus, text: str) -> Response:
    return Response.plain(status, text, _HEADERS.get(status))

"""An HTTP server in a thread of its own, with bounds on all that a client can take: time, memory and connections.

Tornado reads each request. The answer is written here, because Tornado hangs up on a client that has closed its own
half of the connection, as cheap firmware does once it has sent everything.

Each connection carries one request. A terminal that posts now and then would otherwise race with the closing of its
idle connection, and most do not try again.
"""

import asyncio
import logging
import socket
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing, suppress
from http import HTTPStatus
from typing import NamedTuple, Self

from tornado import httputil
from tornado.http1connection import HTTP1Connection, HTTP1ConnectionParameters
from tornado.iostream import IOStream, UnsatisfiableReadError

log = logging.getLogger(__name__)
# Tornado logs each malformed request and each timeout, so a stranger could fill the log.
logging.getLogger("tornado.general").setLevel(logging.ERROR)

# The headers include the request line. The body's size is bounded in _Exchange, which can say why it refuses one.
_PARSING = HTTP1ConnectionParameters(no_keep_alive=True, max_header_size=16 * 1024, max_body_size=2**62)
_MAX_BUFFER = 256 * 1024
_MAX_BODIES = 32 * 2**20  # of all requests together; one with a short body is taken even so
_SHORT_BODY = 16 * 1024
_SLOWEST_LINK = 4000  # bytes a second: a long body or answer earns the time that it takes at this speed
_TIMEOUT_WHEN_FULL = 0.5  # seconds for a client's part, while others wait for a connection


class Request(NamedTuple):
    method: str
    path: str  # as sent, so still percent-encoded
    query: str
    headers: Mapping[str, str]  # in any case
    body: bytes
    peer: str  # the client's address
    oversized: bool = False  # so the body was dropped


class Response(NamedTuple):
    status: HTTPStatus
    content_type: str
    body: bytes
    headers: Mapping[str, str] = {}

    @classmethod
    def plain(cls, status: HTTPStatus, text: str, headers: Mapping[str, str] | None = None) -> Self:
        return cls(status, "text/plain; charset=utf-8", f"{text}\n".encode(errors="replace"), headers or {})


class Limits(NamedTuple):
    # Keep this well below 1024: paho and pyserial use select(), which fails on higher descriptors.
    connections: int = 32
    body: int = 0  # bytes
    timeout: float = 10.0  # seconds to send a short request, and as many to take a short answer
    explains_size: bool = False  # the application answers an oversized request itself


Application = Callable[[Request], Awaitable[Response]]


def in_threads(answer: Callable[[Request], Response], threads: int = 4) -> Application:
    """An application made of a function that may block."""
    pool = ThreadPoolExecutor(threads, "http")
    return lambda request: asyncio.wrap_future(pool.submit(answer, request))


def url_for(host: str, port: int) -> str:
    """A browser refuses the address that stands for all of a machine's own, so that is given as loopback."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class Server:
    """Listens as soon as it is made, or raises OSError. `headers` are added to every answer."""

    def __init__(
        self,
        address: tuple[str, int],
        application: Application,
        limits: Limits = Limits(),  # noqa: B008
        headers: Mapping[str, str] | None = None,
    ) -> None:
        family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self._listener = socket.create_server(address, family=family, backlog=1024)
        self._listener.setblocking(False)
        self.address: tuple[str, int] = self._listener.getsockname()[:2]
        self.url = url_for(address[0], self.address[1])
        self._application, self._limits = application, limits
        self._headers = {"Server": "leqd", "Connection": "close", **(headers or {})}
        self._exchanges: dict[_Exchange, asyncio.Task[None]] = {}
        self._room = asyncio.Event()
        self._closing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, name="http", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Frees the port and drops every client."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def call(self, work: Coroutine[None, None, None]) -> None:
        """Run this in the server's thread, and wait for it."""
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _run(self) -> None:
        with self._listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:  # it cancels all tasks
            runner.run(self._serve())

    async def _serve(self) -> None:
        accepting = asyncio.create_task(self._accept())
        await self._closing.wait()
        accepting.cancel()

    async def _accept(self) -> None:
        """Those who find no room wait in the kernel's queue."""
        while True:
            while len(self._exchanges) >= self._limits.connections:
                await self._make_room()
            try:
                client, peer = await self._loop.sock_accept(self._listener)
            except OSError:  # out of descriptors, or the client has left
                await asyncio.sleep(0.1)
                continue
            self._begin(_Exchange(client, peer[0], self._limits, self._has_memory))

    def _begin(self, exchange: "_Exchange") -> None:
        def end(_: object) -> None:
            exchange.close()
            del self._exchanges[exchange]
            self._room.set()

        self._exchanges[exchange] = asyncio.create_task(exchange.run(self._application, self._headers))
        self._exchanges[exchange].add_done_callback(end)

    async def _make_room(self) -> None:
        """Slow clients lose their turn. Those who wait for the application do not."""
        self._room.clear()
        for exchange, task in self._exchanges.items():
            if exchange.is_slow():
                task.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(0.1):
                await self._room.wait()

    def _has_memory(self) -> bool:
        return sum(len(each.body) for each in self._exchanges) < _MAX_BODIES


class _BorrowedStream(IOStream):
    def close_fd(self) -> None:
        """The socket stays open for the answer."""


class _Exchange(httputil.HTTPMessageDelegate):
    """One connection, its request and the answer."""

    def __init__(self, client: socket.socket, peer: str, limits: Limits, has_memory: Callable[[], bool]) -> None:
        self._client, self._peer, self._limits, self._has_memory = client, peer, limits, has_memory
        self._loop = asyncio.get_running_loop()
        self._stream = _BorrowedStream(client, max_buffer_size=_MAX_BUFFER)
        self._parser = HTTP1Connection(self._stream, is_client=False, params=_PARSING)
        self.body, self._size, self._complete = bytearray(), 0, False
        self._waiting_since: float | None = None  # while it is the client's turn

    async def run(self, application: Application, headers: Mapping[str, str]) -> None:
        with suppress(OSError, UnsatisfiableReadError):  # the client is too slow, has left or sends no HTTP
            async with self._clients_turn(self._limits.timeout):
                with closing(self._stream):
                    await self._parser.read_response(self)  # so Tornado calls the reading of either message
            if self._complete:
                response = await self._response(application)
                async with self._clients_turn(self._limits.timeout + len(response.body) / _SLOWEST_LINK):
                    await self._send(response, headers)

    def close(self) -> None:
        self._stream.close()
        with self._client, suppress(OSError):
            self._client.recv(_MAX_BUFFER)  # a line end that is left unread would reset the connection

    def is_slow(self) -> bool:
        allowed = _TIMEOUT_WHEN_FULL + len(self.body) / _SLOWEST_LINK
        return self._waiting_since is not None and self._loop.time() - self._waiting_since > allowed

    def headers_received(
        self, start_line: httputil.RequestStartLine | httputil.ResponseStartLine, headers: httputil.HTTPHeaders
    ) -> None:
        assert isinstance(start_line, httputil.RequestStartLine)
        self._start_line, self._headers = start_line, headers

    def data_received(self, chunk: bytes) -> None:
        """A body that is too long is read and dropped, as a client that is still sending cannot hear the reason."""
        self._size += len(chunk)
        whole = self._size == len(self.body) + len(chunk) <= self._limits.body
        if whole and (self._size <= _SHORT_BODY or self._has_memory()):
            self.body += chunk
            self._deadline.reschedule((self._deadline.when() or 0) + len(chunk) / _SLOWEST_LINK)

    def finish(self) -> None:
        self._complete = True
        self._parser.detach()

    @asynccontextmanager
    async def _clients_turn(self, seconds: float) -> AsyncIterator[None]:
        self._waiting_since = self._loop.time()
        async with asyncio.timeout(seconds) as self._deadline:
            yield
        self._waiting_since = None

    async def _response(self, application: Application) -> Response:
        oversized = self._size > (most := self._limits.body)
        if oversized and not self._limits.explains_size:
            advice = f"the body has more than {most:,} bytes; send it in parts" if most else "this port takes no data"
            return Response.plain(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, advice)
        if self._size > len(self.body) and not oversized:
            return Response.plain(HTTPStatus.SERVICE_UNAVAILABLE, "too many long requests came at once; try again")
        path, _, query = self._start_line.path.partition("?")
        body = b"" if oversized else bytes(self.body)
        request = Request(self._start_line.method, path, query, self._headers, body, self._peer, oversized)
        try:
            return await application(request)
        except Exception:
            log.exception("an HTTP request failed")
            return Response.plain(HTTPStatus.INTERNAL_SERVER_ERROR, "leqd failed to answer; its log says why")

    async def _send(self, response: Response, usual: Mapping[str, str]) -> None:
        content = {"Content-Type": response.content_type, "Content-Length": str(len(response.body))}
        lines = [f"HTTP/1.1 {response.status.value} {response.status.phrase}"]
        lines += [f"{name}: {value}" for name, value in {**usual, **response.headers, **content}.items()]
        if not all(map(str.isprintable, lines)):
            raise ValueError("a header of the answer holds a control character")
        body = b"" if self._start_line.method == "HEAD" else response.body
        await self._loop.sock_sendall(self._client, "\r\n".join([*lines, "", ""]).encode() + body)

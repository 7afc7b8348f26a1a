"""Posts an alert as JSON. It follows no redirect, which could hand the alert and the login to another host."""

import base64
import hmac
import io
import socket
import ssl
from contextlib import suppress
from functools import partial
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib.parse import SplitResult, unquote_to_bytes, urlsplit

from leqd.config.alerts import Hook
from leqd.outputs.hooks.attempt import POLL, Attempt, BaseSender, Declined, Undelivered

_LONGEST_ANSWER = 65_536  # bytes of a body that are read for the sake of keeping the connection


class Sender(BaseSender):
    """A run of alerts shares one look-up, one TLS context and, if the receiver allows it, one connection."""

    def __init__(self) -> None:
        self._link: socket.socket | None = None
        self._peer: tuple[str, int] | None = None
        self._tls: ssl.SSLContext | None = None

    def send(self, attempt: Attempt) -> None:
        url = urlsplit(attempt.hook.webhook or "")
        try:
            status = self._status(url, attempt)
        except ssl.SSLCertVerificationError:
            raise Undelivered("its certificate is not trusted; check the URL's host, or set `ca_file`") from None
        except (OSError, HTTPException, UnicodeError) as error:
            raise Undelivered(f"no answer ({type(error).__name__}); check that it runs, and the URL") from None
        if status is not None:
            _check(status)

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _status(self, url: SplitResult, attempt: Attempt) -> int | None:
        if self._link:
            with suppress(OSError, HTTPException):  # a receiver may hang up between two requests
                return self._post(self._link, url, attempt)
        if self._peer:
            self._link = _connect(self._peer, self._tls, url, attempt)
        else:
            self._tls = _tls_context(attempt.hook) if url.scheme == "https" else None
            address = url.hostname or "", url.port or (443 if self._tls else 80)
            self._link = attempt.run(partial(_connect, address, self._tls, url, attempt))
            host, port, *scope = self._link.getpeername()
            self._peer = f"{host}%{scope[-1]}" if scope and scope[-1] else host, port
        return self._post(self._link, url, attempt)

    def _post(self, link: socket.socket, url: SplitResult, attempt: Attempt) -> int | None:
        if attempt.body is None:
            return None
        is_reusable = False
        try:
            link.sendall(_request(attempt.hook, url, attempt.body))
            with HTTPResponse(_Incoming(link, attempt)) as answer:  # type: ignore[arg-type]
                answer.begin()
                if not answer.will_close:
                    with suppress(OSError, HTTPException, Undelivered):  # the status has said all
                        answer.read(_LONGEST_ANSWER)
                        is_reusable = answer.isclosed()
                return answer.status
        finally:
            if not is_reusable:
                self.close()


class _Incoming(io.RawIOBase):
    """What the receiver sends, up to the time limit. A socket's own timeout would not bound a trickle."""

    def __init__(self, link: socket.socket, attempt: Attempt) -> None:
        self._link, self._attempt = link, attempt

    def makefile(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if hasattr(socket, "TCP_QUICKACK"):  # else an answer that is written in two pieces takes 40 ms
            self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        while True:
            self._attempt.check_time()
            with suppress(TimeoutError):
                return self._link.recv_into(buffer)


def _connect(address: tuple[str, int], tls: ssl.SSLContext | None, url: SplitResult, attempt: Attempt) -> socket.socket:
    link = socket.create_connection(address, attempt.hook.time_limit + 1)
    try:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link = tls.wrap_socket(link, server_hostname=url.hostname) if tls else link
        link.settimeout(POLL)
        attempt.check_time()
    except BaseException:
        link.close()
        raise
    return link


def _tls_context(hook: Hook) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=hook.ca_file)
    except OSError:
        raise Undelivered(f"cannot load {hook.ca_file}; `ca_file` must be a readable PEM certificate") from None


def _check(status: int) -> None:
    if 300 <= status < 400:
        raise Undelivered(f"it answers with a redirect ({status}), which is not followed; give the final URL")
    if status in (401, 403):
        raise Undelivered(f"it refuses the login ({status}); check the URL, `headers` and `secret`")
    if status in (400, 409, 413, 422, 500):
        raise Declined(f"it answers {status}; see its log. A chat service needs an `apprise` hook")
    if not 200 <= status < 300:
        raise Undelivered(f"it answers {status}; check the URL, and see its log")


def _request(hook: Hook, url: SplitResult, body: bytes) -> bytes:
    """In one piece, since each call to the network can cost a wait for a busy interpreter.

    The configuration has checked that the URL and the headers are printable ASCII.
    """
    target = (url.path or "/") + (f"?{url.query}" if url.query else "")
    headers = {"Host": url.netloc.rpartition("@")[2], "Content-Type": "application/json", "User-Agent": "leqd"}
    if url.username is not None:
        login = unquote_to_bytes(f"{url.username}:{url.password or ''}")
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    if hook.secret:
        headers["X-Leqd-Signature"] = f"sha256={hmac.digest(hook.secret.encode(), body, 'sha256').hex()}"
    headers |= {name.title(): text for name, text in hook.headers.items()} | {"Content-Length": str(len(body))}
    lines = [f"POST {target} HTTP/1.1", *(f"{name}: {text}" for name, text in headers.items()), "", ""]
    return "\r\n".join(lines).encode() + body

"""Requests to InfluxDB, over whichever API the server has, and what its answers mean."""

import base64
import gzip
import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import msgspec
import urllib3
from influxdb_client import InfluxDBClient, WritePrecision, WriteService
from influxdb_client.rest import ApiException

from leqd.config.schema import Influx

MOST_LINES = 5000
_TIMEOUT_MS, _QUERY_TIMEOUT_MS = 10_000, 60_000
_LONGEST_WAIT = 600.0
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")  # where compressing would only cost time
# In the words of 1.6 to 2.6, of 1.12 and 2.7, and of Cloud. Some add "for retention policy: …" to every objection.
_TOO_OLD = re.compile(
    r"beyond retention policy|dropped [1-9]\d* points outside retention|outside of the retention period"
)


class _Answer(NamedTuple):
    status: int
    text: str
    retry_after: str = ""
    content: object = None  # decoded, where the request has succeeded


class Unavailable(Exception):
    """Nothing can be written for now. The message says why, and stays the same while the cause does."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class TimedOut(Unavailable):
    """The server was reached, but the link may be too slow for a request of this size."""


class Unsupported(Exception):
    """This server, or this login, does not take the query. Asking again would not help."""


class Rejected(Exception):
    """The server objects to these lines. It may have stored some of them."""


class TooLarge(Rejected):
    pass


class TooOld(Rejected):
    """Some points lie beyond the bucket's retention."""

    def __init__(self, said: str, text: str) -> None:
        super().__init__(said)
        dropped = re.search(r"dropped[= ](\d+)", text)
        bound = re.search(r"minimum acceptable timestamp is (\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d))", text)
        self.count = int(dropped[1]) if dropped and "partial write" in text else None  # then it has stored the rest
        self.earliest = datetime.fromisoformat(bound[1]).timestamp() * 1000 if bound else None


class Series(msgspec.Struct):
    columns: list[str] = []
    values: list[list[Any]] = []
    name: str = ""
    partial: bool = False  # cut short by the server's own limit

    def rows(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=False)) for row in self.values]


class _Result(msgspec.Struct):
    series: list[Series] = []
    error: str = ""


class _Results(msgspec.Struct):
    results: list[_Result] = []
    error: str = ""


class Client:
    def __init__(self, settings: Influx) -> None:
        self._settings = settings
        self.database, _, self.policy = settings.bucket.partition("/")
        self._login = f"{settings.username}:{settings.password or ''}" if settings.username else settings.token or ""
        pair = self._login if ":" in self._login else f"leqd:{self._login}"
        self._basic = base64.b64encode(pair.encode()).decode()

        def client(**login: object) -> InfluxDBClient:
            ca_file = settings.ca_file and str(settings.ca_file)
            return InfluxDBClient(settings.url.rstrip("/"), timeout=_TIMEOUT_MS, ssl_ca_cert=ca_file, **login)

        self._v1 = client(token=pair, auth_basic=True) if self._login else client()
        self._v2 = client(token=settings.token) if settings.token else self._v1
        # InfluxDB 2 takes a password only on the old API.
        self._ways = [self._write_v1, self._write_v2] if settings.username else [self._write_v2, self._write_v1]
        self._compresses = urlsplit(settings.url).hostname not in _THIS_MACHINE
        self.most_lines = self._ceiling = MOST_LINES  # that one write should have, as far as experience goes

    def close(self) -> None:
        self._v1.close()
        self._v2.close()

    def write(self, lines: list[str]) -> None:
        started, body = time.monotonic(), "\n".join(lines).encode()
        try:
            self._write(gzip.compress(body, 1) if self._compresses else body)
        except TooLarge:
            self.most_lines = self._ceiling = len(lines) // 2 or MOST_LINES  # if one is too many, size is not the cause
            raise
        except TimedOut:
            self.most_lines = max(len(lines) // 4, 1)
            raise
        if time.monotonic() - started < _TIMEOUT_MS / 4000:
            self.most_lines = min(max(self.most_lines, 2 * len(lines)), self._ceiling)

    def version(self) -> str:
        """Empty if it does not say."""
        with suppress(ApiException, urllib3.exceptions.HTTPError, UnicodeDecodeError):
            return str(self._v1.version())
        return ""

    def write_all(self, lines: list[str]) -> None:
        done = 0
        while part := lines[done : done + self.most_lines]:
            self.write(part)
            done += len(part)

    def query(self, *statements: str) -> list[list[Series]]:
        """The series of each InfluxQL statement, with times in nanoseconds. influxdb-client has no call for it."""
        as_token = self._settings.token and ":" not in self._settings.token
        answer = self._ask(
            lambda: (self._v2 if as_token else self._v1).api_client.call_api(
                "/query",
                "POST",
                query_params=[*self._place(), ("epoch", "ns")],
                header_params={"Content-Type": "application/x-www-form-urlencoded", "Accept-Encoding": "gzip"},
                post_params=[("q", ";".join(statements))],
                response_type="object",
                _request_timeout=_QUERY_TIMEOUT_MS,
            )
        )
        if answer.status in (408, 429, 500, 502, 503, 504):
            raise self._busy(answer, "queries")
        try:
            reply = msgspec.convert(answer.content or msgspec.json.decode(answer.text), _Results)
        except (msgspec.DecodeError, msgspec.ValidationError):
            reply = _Results()
        error = reply.error or next((result.error for result in reply.results if result.error), "")
        if error or len(reply.results) != len(statements):
            raise Unsupported(self._said(answer._replace(text=error or "and no answer to the query")))
        return [result.series for result in reply.results]

    def _write(self, body: bytes) -> None:
        answer = self._ask(lambda: self._ways[0](body))
        if answer.status == 404 and not answer.text.startswith("{"):  # JSON means: the API is there, the bucket not
            self._ways.reverse()
            answer = self._ask(lambda: self._ways[0](body))
        if answer.status != 204:  # `write_api()` takes any 2xx, though a proxy's 200 stores nothing
            raise self._meaning(answer)

    def _write_v2(self, body: bytes) -> Any:
        encoding = {"content_encoding": "gzip"} if self._compresses else {}
        return WriteService(self._v2.api_client).post_write_with_http_info(
            self._settings.org or "", self._settings.bucket, body, precision=WritePrecision.MS, **encoding
        )

    def _write_v1(self, body: bytes) -> Any:
        headers = {"Content-Type": "text/plain; charset=utf-8"} | (
            {"Content-Encoding": "gzip"} if self._compresses else {}
        )
        query = [*self._place(), ("precision", "ms")]
        return self._v1.api_client.call_api("/write", "POST", query_params=query, header_params=headers, body=body)

    def _place(self) -> list[tuple[str, str]]:
        return [("db", self.database), *([("rp", self.policy)] if self.policy else [])]

    def _ask(self, request: Callable[[], Any]) -> _Answer:
        url = self._settings.url
        try:
            content, status, _ = request()
        except ApiException as error:
            if not error.status:
                raise Unavailable(f"the TLS connection to {url} failed; check `url` and `ca_file`") from None
            return _Answer(error.status, error.body.strip(), error.retry_after or "")
        except urllib3.exceptions.HTTPError as error:
            while_sending = any(isinstance(cause, TimeoutError) for cause in error.args)
            if while_sending or isinstance(error, urllib3.exceptions.ReadTimeoutError):
                raise TimedOut(f"no answer from {url} in time; smaller batches are tried") from None
            raise Unavailable(f"no answer from {url} ({type(error).__name__}); check that it runs, and `url`") from None
        except UnicodeDecodeError:
            raise self._not_influxdb() from None
        return _Answer(status, "", content=content)

    def _meaning(self, answer: _Answer) -> Exception:
        settings, status, text, said = self._settings, answer.status, answer.text, self._said(answer)
        if _TOO_OLD.search(text) and "conflict" not in text:  # Cloud says it with 403
            return TooOld(said, text)
        if "partial write" in text or status in (400, 422):
            return Rejected(said)
        if status == 413:
            return TooLarge(said)
        if status in (401, 403):
            return Unavailable(
                f"the login is refused or may not write ({status}); check `token`, or `username` and `password`"
            )
        if "retention policy not found" in text:
            return Unavailable(f"it has no retention policy for {settings.bucket!r}; create it, or check `bucket`")
        if status == 404:
            return Unavailable(
                f"{settings.url} has no bucket {settings.bucket!r}; create it, or check `bucket`, `org` and `url`"
            )
        return self._not_influxdb() if status < 400 else self._busy(answer, "writes")

    def _busy(self, answer: _Answer, requests: str) -> Unavailable:
        retry_after = min(float(answer.retry_after), _LONGEST_WAIT) if answer.retry_after.isdecimal() else None
        kind = TimedOut if answer.status in (408, 504) else Unavailable  # a proxy has run out of patience
        return kind(f"it takes no {requests} for now ({self._said(answer)})", retry_after)

    def _said(self, answer: _Answer) -> str:
        text = answer.text
        for secret in filter(None, (self._login and self._basic, self._settings.token, self._settings.password)):
            text = text.replace(secret, "***")
        return f"{answer.status} {text[:300]}".strip()

    def _not_influxdb(self) -> Unavailable:
        return Unavailable(f"{self._settings.url} answers with a page or a redirect, not as InfluxDB does; check `url`")


def probe(settings: Influx) -> str | None:
    """What would keep writes from working, found without storing anything."""
    client = Client(settings)
    try:
        client.write([])
    except Rejected as objection:  # 2 and 3 object to an empty write, but only once the login and bucket have passed
        return None if "empty" in str(objection) or "requires points" in str(objection) else str(objection)
    except Unavailable as problem:
        return str(problem)
    finally:
        client.close()
    return None

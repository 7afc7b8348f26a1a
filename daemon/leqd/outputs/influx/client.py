"""One write to InfluxDB, over whichever API the server has, and what its answer means."""

import base64
import gzip
from typing import Any

import urllib3
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from leqd.config.schema import Influx

V2, V1 = "/api/v2/write", "/write"
_TIMEOUT_MS = 10_000
_LONGEST_WAIT = 600.0


class Unavailable(Exception):
    """Nothing can be written for now. The message says why, and stays the same while the cause does."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Rejected(Exception):
    """The server objects to these lines, or to their size. It may have stored some of them."""

    def __init__(self, message: str, *, too_large: bool) -> None:
        super().__init__(message)
        self.too_large = too_large


class Client:
    def __init__(self, settings: Influx) -> None:
        self._settings = settings
        ca_file = settings.ca_file and str(settings.ca_file)
        self._client = InfluxDBClient(settings.url.rstrip("/"), timeout=_TIMEOUT_MS, ssl_ca_cert=ca_file)
        self.path = V2

    def close(self) -> None:
        self._client.close()

    def write(self, lines: list[str]) -> None:
        body = gzip.compress("\n".join(lines).encode(), compresslevel=1)
        try:
            try:
                self._post(self.path, body)
            except ApiException as error:
                if error.status != 404 or _text(error).startswith("{"):  # JSON means: the API is there, the bucket not
                    raise
                other = V1 if self.path == V2 else V2
                self._post(other, body)
                self.path = other
        except ApiException as error:
            raise self._meaning(error) from None
        except urllib3.exceptions.HTTPError as error:
            cause = type(getattr(error, "reason", None) or error).__name__
            remedy = "set `ca_file`" if cause == "SSLError" else "check that it runs, and `url`"
            raise Unavailable(f"no answer from {self._settings.url} ({cause}); {remedy}") from None

    def _post(self, path: str, body: bytes) -> None:
        settings = self._settings
        headers = {"Content-Type": "text/plain; charset=utf-8", "Content-Encoding": "gzip"}
        if path == V2:
            query = {"org": settings.org, "bucket": settings.bucket}
        else:
            database, _, policy = settings.bucket.partition("/")
            query = {"db": database, "rp": policy}
        if login := f"{settings.username}:{settings.password or ''}" if settings.username else settings.token:
            basic = base64.b64encode((login if ":" in login else f"leqd:{login}").encode()).decode()
            headers["Authorization"] = f"Token {login}" if path == V2 and login.isascii() else f"Basic {basic}"
        parameters = [(key, value) for key, value in query.items() if value] + [("precision", "ms")]
        answer, status, _ = self._client.api_client.call_api(
            path, "POST", query_params=parameters, header_params=headers, body=body, response_type="str"
        )
        if status != 204 and answer:
            raise Unavailable(
                f"{settings.url} answered with a page, as a proxy would, not as InfluxDB does; check `url`"
            )

    def _meaning(self, error: Any) -> Exception:
        settings, status, text = self._settings, error.status, _text(error)
        for secret in filter(None, (settings.token, settings.password)):
            text = text.replace(secret, "***")
        if status in (400, 413, 422) or (status == 500 and "partial write" in text):
            return Rejected(f"{status} {text[:300]}", too_large=status == 413)
        if status in (401, 403):
            return Unavailable(
                f"the login is refused or may not write ({status}); check `token`, or `username` and `password`"
            )
        if status == 404:
            return Unavailable(
                f"{settings.url} has no bucket {settings.bucket!r}; create it, or check `bucket`, `org` and `url`"
            )
        if not status:
            return Unavailable(f"the TLS connection to {settings.url} failed; check `url` and `ca_file`")
        wait = str(getattr(error, "retry_after", None) or "")
        retry_after = min(float(wait), _LONGEST_WAIT) if wait.isdecimal() else None
        return Unavailable(f"it takes no writes for now ({status} {text[:200]})", retry_after)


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


def _text(error: Any) -> str:
    body = error.body or ""
    return (body.decode(errors="replace") if isinstance(body, bytes) else str(body)).strip()

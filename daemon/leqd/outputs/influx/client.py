"""One write to InfluxDB, over whichever API the server has, and what its answer means."""

import base64
import gzip
import re
from typing import NamedTuple

import urllib3
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from leqd.config.schema import Influx

V2, V1 = "/api/v2/write", "/write"
_TIMEOUT_MS = 10_000
_LONGEST_WAIT = 600.0


class _Answer(NamedTuple):
    status: int
    text: str
    retry_after: str = ""


class Unavailable(Exception):
    """Nothing can be written for now. The message says why, and stays the same while the cause does."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Rejected(Exception):
    """The server objects to these lines. It may have stored some of them."""


class TooLarge(Rejected):
    pass


class TooOld(Rejected):
    """It has stored all but the points that lie beyond the bucket's retention."""

    @property
    def count(self) -> int:
        found = re.search(r"dropped[= ](\d+)", str(self))
        return int(found[1]) if found else 1


class Client:
    def __init__(self, settings: Influx) -> None:
        self._settings = settings
        ca_file = settings.ca_file and str(settings.ca_file)
        self._client = InfluxDBClient(settings.url.rstrip("/"), timeout=_TIMEOUT_MS, ssl_ca_cert=ca_file)
        self._path = V1 if settings.username else V2  # InfluxDB 2 takes a password only on the old API
        self._login = f"{settings.username}:{settings.password or ''}" if settings.username else settings.token or ""
        self._basic = base64.b64encode((self._login if ":" in self._login else f"leqd:{self._login}").encode()).decode()

    def close(self) -> None:
        self._client.close()

    def write(self, lines: list[str]) -> None:
        body = gzip.compress("\n".join(lines).encode(), compresslevel=1)
        answer = self._post(self._path, body)
        if answer.status == 404 and not answer.text.startswith("{"):  # JSON means: the API is there, the bucket not
            self._path = V1 if self._path == V2 else V2
            answer = self._post(self._path, body)
        if answer.status != 204:  # not any 2xx, since a proxy's 200 stores nothing
            raise self._meaning(answer)

    def _post(self, path: str, body: bytes) -> _Answer:
        settings = self._settings
        headers = {"Content-Type": "text/plain; charset=utf-8", "Content-Encoding": "gzip"}
        if path == V2:
            query = {"org": settings.org, "bucket": settings.bucket}
        else:
            database, _, policy = settings.bucket.partition("/")
            query = {"db": database, "rp": policy}
        if self._login:
            as_token = path == V2 and self._login.isascii() and self._login.isprintable()
            headers["Authorization"] = f"Token {self._login}" if as_token else f"Basic {self._basic}"
        parameters = [(key, value) for key, value in query.items() if value] + [("precision", "ms")]
        try:
            text, status, _ = self._client.api_client.call_api(
                path, "POST", query_params=parameters, header_params=headers, body=body, response_type="str"
            )
        except ApiException as error:
            if not error.status:
                raise Unavailable(f"the TLS connection to {settings.url} failed; check `url` and `ca_file`") from None
            return _Answer(error.status, error.body.strip(), error.retry_after or "")
        except urllib3.exceptions.HTTPError as error:
            cause = type(error).__name__
            raise Unavailable(f"no answer from {settings.url} ({cause}); check that it runs, and `url`") from None
        except UnicodeDecodeError:
            raise self._not_influxdb() from None
        return _Answer(status, text or "")

    def _meaning(self, answer: _Answer) -> Exception:
        settings, (status, text, wait) = self._settings, answer
        for secret in filter(None, (self._login and self._basic, settings.token, settings.password)):
            text = text.replace(secret, "***")
        said = f"{status} {text[:300]}".strip()
        if "partial write" in answer.text:
            return TooOld(said) if "retention policy" in answer.text else Rejected(said)
        if status in (400, 413, 422):
            return TooLarge(said) if status == 413 else Rejected(said)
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
        if status < 400:
            return self._not_influxdb()
        retry_after = min(float(wait), _LONGEST_WAIT) if wait.isdecimal() else None
        return Unavailable(f"it takes no writes for now ({said})", retry_after)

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

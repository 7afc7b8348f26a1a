"""E-mail and chat through Apprise.

It runs as a process, this module, which can be killed at the time limit and leaves no memory taken in the daemon. The
URL holds secrets, so it travels on standard input.
"""

import json
import sys

from leqd.outputs.hooks.attempt import Attempt, BaseSender, Undelivered
from leqd.outputs.hooks.command import run

_BAD_URL = 3


class Sender(BaseSender):
    def send(self, attempt: Attempt) -> None:
        request = json.dumps([attempt.hook.apprise, attempt.body and json.loads(attempt.body)])
        status = run([sys.executable, "-P", "-m", __name__], request.encode(), attempt)
        if status == _BAD_URL:
            raise Undelivered("Apprise does not understand the URL; see its documentation of the service")
        if status:
            raise Undelivered("Apprise could not deliver; check the URL and the service. `leqd test-alert` shows more")


def _notify() -> int:
    import logging

    import apprise

    logging.basicConfig(level=logging.WARNING, format="Apprise: %(message)s")
    url, alert = json.load(sys.stdin)
    services = apprise.Apprise()
    if not services.add(url):
        return _BAD_URL
    if alert is None:
        return 0
    delivered = services.notify(
        title=f"leqd: {alert['kind']} {alert['state']}" + (f" at {alert['terminal']}" if alert["terminal"] else ""),
        body=alert["message"],
        body_format=apprise.NotifyFormat.TEXT,  # so that it is escaped for a service that takes HTML
        notify_type=apprise.NotifyType.WARNING if alert["state"] == "firing" else apprise.NotifyType.SUCCESS,
    )
    return 0 if delivered else 1


if __name__ == "__main__":
    sys.exit(_notify())

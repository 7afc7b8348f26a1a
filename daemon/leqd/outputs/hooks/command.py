"""Runs a program, without a shell, with the alert as one line of JSON on its standard input."""

import os
import shutil
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress

from leqd.outputs.hooks.attempt import POLL, Attempt, BaseSender, Declined, Undelivered

_REMEDY = "give its full path, make it executable, and put each argument in an item of its own"


class Sender(BaseSender):
    def send(self, attempt: Attempt) -> None:
        arguments = attempt.hook.command or ()
        if attempt.body is None:
            if shutil.which(arguments[0]) is None:
                raise Undelivered(f"the program is not found; {_REMEDY}")
        elif status := run(arguments, attempt.body + b"\n", attempt):
            remedy = "" if attempt.shows_errors else "; `leqd test-alert` shows its messages"
            raise Declined(f"the command ended with status {status}{remedy}")


def run(arguments: Sequence[str], given: bytes, attempt: Attempt) -> int:
    """Returns the exit status. At the time limit, it is killed with all that it has started."""
    errors = None if attempt.shows_errors else subprocess.DEVNULL
    try:
        process = subprocess.Popen(
            arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, start_new_session=True
        )
    except OSError as error:
        raise Undelivered(f"cannot run the program ({error.strerror}); {_REMEDY}") from None
    try:
        assert process.stdin
        with suppress(BrokenPipeError), process.stdin:  # an alert fits into the pipe, even if it is never read
            process.stdin.write(given)
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.wait(POLL)
            attempt.check_time()
    finally:
        if process.returncode is None:
            with suppress(OSError, subprocess.TimeoutExpired):  # it may have become another user's
                os.killpg(process.pid, signal.SIGKILL)
                process.wait(1)

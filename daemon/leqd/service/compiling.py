"""Says why a first start is slow. Import it before any kernel."""

import logging

from numba.core import event

log = logging.getLogger(__name__)


def tell_of_compiling() -> None:
    event.register("numba:compile", _FirstCompile())


class _FirstCompile(event.Listener):  # type: ignore[misc]
    """numba calls it only for a kernel that is not in its cache."""

    _is_told = False

    def on_start(self, _: event.Event) -> None:
        if not self._is_told:
            self._is_told = True
            log.info("compiling the calculations for this machine, which can take two minutes; later starts are quick")

    def on_end(self, _: event.Event) -> None:
        pass

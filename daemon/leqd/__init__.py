"""Environmental noise monitoring: Leq, Lden and their ISO 1996-2 uncertainty.

The names in `__all__` are the public API. They are imported on first use, so that `import leqd` costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from leqd.acoustics.estimators import estimate
    from leqd.acoustics.instrument import Instrument
    from leqd.acoustics.outlook import annual_outlook
    from leqd.acoustics.shortterm import OperatingClass, coverage_factor, short_term_budget
    from leqd.api import lden, ldn, leq, long_term_budget, open_period, verdict, weather_window
    from leqd_drivers.errors import InputError

__all__ = [
    "InputError",
    "Instrument",
    "OperatingClass",
    "annual_outlook",
    "coverage_factor",
    "estimate",
    "lden",
    "ldn",
    "leq",
    "long_term_budget",
    "open_period",
    "short_term_budget",
    "verdict",
    "weather_window",
]

# Lightest first: only the last two load numpy.
_HOMES = ("leqd.api", "leqd.acoustics.shortterm", "leqd.acoustics.estimators", "leqd.acoustics.outlook")


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := importlib.import_module(home), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

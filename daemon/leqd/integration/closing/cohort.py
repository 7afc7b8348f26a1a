"""The terminals whose spans are closed together, with their settings as arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats, Stretches, energies_of
from leqd.integration.calendar import QUARTER
from leqd.integration.site import Site, Terminal

Ints = NDArray[np.int64]


class Cohort:
    """Terminals with one calendar. An `owner` is an index into them, a `site` one into `sites`.

    A `setup` is an index into all their setups: 2 · site for a site's own, and the next for its uncalibrated sound.
    """

    def __init__(self, terminals: Sequence[Terminal]) -> None:
        self.terminals, self.calendar = terminals, terminals[0].calendar
        self.periods = list(terminals[0].sites[0].periods.hours())  # their names
        self.sites: list[Site] = []
        self._changes: dict[int, list[int]] = {}  # by a terminal's first site
        firsts, keys = dict[int, int](), list[int]()
        for terminal in terminals:
            if id(sites := terminal.sites) not in firsts:  # a fleet shares them
                firsts[id(sites)] = len(self.sites)
                if len(sites) > 1:
                    self._changes[len(self.sites)] = [site.since for site in sites[1:]]
                self.sites += sites
                keys += map(terminal.key_of, sites)
        self._first = np.array([firsts[id(terminal.sites)] for terminal in terminals])
        self._last = self._first + [len(terminal.sites) - 1 for terminal in terminals]
        self._keys = np.array(keys)
        self.numbers = np.array([terminal.number for terminal in terminals])
        self.names = np.array([terminal.name for terminal in terminals], object)

    def site_of(self, owner: Ints, quarter: Ints) -> Ints:
        """As `Terminal.site_of`."""
        firsts = self._first[owner]
        site = firsts.copy()
        for first, changes in self._changes.items():
            own = firsts == first
            site[own] += np.searchsorted(changes, quarter[own] + QUARTER // 2, "right")
        return site

    def setting(self, of: Callable[[Site], object]) -> Floats:
        """By site, with NaN for None."""
        return np.array([of(site) for site in self.sites], float)

    def is_valid(self, site: Ints, measured: Ints, length: Ints | int) -> NDArray[np.bool_]:
        return np.asarray((measured > 0) & (measured >= self._min_coverage[site] * length))

    def key_of(self, site: Ints, uncalibrated: Ints) -> Ints:
        """As `Terminal.setup_key`."""
        return np.asarray(self._keys[site] + (uncalibrated > 0))

    def setup_of(self, owner: Ints, key: Ints | int) -> Ints:
        """As `Terminal.setup`."""
        return np.asarray(2 * np.minimum(self._first[owner] + key // 2, self._last[owner]) + key % 2)

    @cached_property
    def instruments(self) -> Floats:
        """By setup: the uncertainties of the meter, the position and the placement."""
        return self._setups[:, :3]

    @cached_property
    def position_corrections(self) -> Floats:
        """By setup."""
        return self._setups[:, 3]

    def gain_of(self, owner: Ints, setup: Ints) -> Floats:
        """The factor that takes an energy from a setup's microphone position to its terminal's first."""
        return energies_of(self.position_corrections[setup] - self.position_corrections[2 * self._first[owner]])

    def stretches(self, setup: Ints, period: Ints, time: Floats, energy: Floats) -> Stretches:
        """The arguments broadcast to one shape. `period` is an index into `periods`."""
        setup, period, time, energy = np.broadcast_arrays(setup, period, time, energy)
        meter, position, placement, correction, residual_u = np.moveaxis(self._setups[setup, :5], -1, 0)
        return Stretches(
            time, energy, meter, position, placement, correction, self._setups[setup, 5 + period], residual_u
        )

    @cached_property
    def coverage_factors(self) -> Floats:
        return self.setting(lambda site: site.coverage_factor)

    @cached_property
    def _min_coverage(self) -> Floats:
        return self.setting(lambda site: site.min_coverage)

    @cached_property
    def _setups(self) -> Floats:
        rows = [
            (
                *(setup.meter_u, setup.position_u, setup.placement_u, setup.position_correction, setup.residual_u),
                *map(setup.residual.get, self.periods),
            )
            for site in self.sites
            for setup in (site.setup, site.uncalibrated_setup)
        ]
        return np.array(rows, float)

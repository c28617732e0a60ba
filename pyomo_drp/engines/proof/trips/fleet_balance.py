"""The fleet-balance rows, which count free drones by subproblem, zone of hives and time of day.

The times are a grid. A launch or a landing between two grid times is shared between them, so no
time is rounded. The *fleet dual*, the price of a free drone, is then linear between grid times. A
drone may wait, so that never rises, which is why a real drone's day costs no less here.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_drp.engines.proof.master.lp import Entries, entries
from pyomo_drp.engines.routing.network import Network


@dataclass(frozen=True)
class FleetBalance:
    """The grid has so many `times` from `first_s` on, and its last stands for all later ones.

    The hives of a zone share their drones, as if these could move between them in no time.
    """

    first_s: float
    step_s: float
    times: int
    zone_of: np.ndarray  # [hive]
    subproblems: int

    @classmethod
    def within(
        cls, rows: int, net: Network, subproblems: int, step_s: float, last_s: float
    ) -> "FleetBalance":
        """A grid of about this step until then, with as many zones as so many rows allow."""
        first_s = float(net.sites["release_s"][: net.hives].min())
        times = int(np.clip((last_s - first_s) / step_s + 2, 2, max(rows // subproblems, 2)))
        step_s = max(step_s, (last_s - first_s) / (times - 1))
        zone_of = _zones(net, max(rows // (subproblems * times), 1))
        return cls(first_s, step_s, times, zone_of, subproblems)

    def refines(self, other: "FleetBalance", finer_step: float) -> bool:
        """Whether it has a clearly shorter step, and no fewer zones."""
        return bool(
            self.step_s < finer_step * other.step_s and self.zone_of.max() >= other.zone_of.max()
        )

    @property
    def grid_s(self) -> np.ndarray:
        return self.first_s + self.step_s * np.arange(self.times)

    def carried_over(self, other: "FleetBalance", duals: np.ndarray) -> np.ndarray:
        """Another grid's fleet duals, at this one's zones and times."""
        zones = other.zone_of[np.unique(self.zone_of, return_index=True)[1]]
        return np.apply_along_axis(
            lambda by_time: np.interp(self.grid_s, other.grid_s, by_time), 2, duals[:, zones]
        )

    @property
    def rows(self) -> np.ndarray:
        """[subproblem, zone, time]"""
        shape = self.subproblems, int(self.zone_of.max()) + 1, self.times
        return np.arange(np.prod(shape)).reshape(shape)

    def entries(self, subproblem: np.ndarray, hive: np.ndarray, time_s: np.ndarray) -> Entries:
        """One column for each drone that becomes free there and then."""
        steps = self._steps_to(time_s)
        before = np.minimum(steps.astype(np.int64), self.times - 2)
        row = self.rows[subproblem, self.zone_of[hive], before]
        share = steps - before
        return entries([row, row + 1], np.arange(len(row)), [1 - share, share])

    def busy(self, subproblem: np.ndarray, from_s: np.ndarray, to_s: np.ndarray) -> Entries:
        """One column for each drone that is busy between two times, with its share of each step.

        The rows are by [subproblem, step].
        """
        start = self._steps_to(from_s)
        end = np.maximum(self._steps_to(to_s), start)
        counts = (np.ceil(end) - np.floor(start)).astype(np.int64)
        column = np.repeat(np.arange(len(start)), counts)
        first_entry = counts.cumsum() - counts
        step = start.astype(np.int64)[column] + np.arange(len(column)) - first_entry[column]
        share = np.minimum(end[column], step + 1) - np.maximum(start[column], step)
        return Entries(subproblem[column] * (self.times - 1) + step, column, share)

    def _steps_to(self, time_s: np.ndarray) -> np.ndarray:
        return ((time_s - self.first_s) / self.step_s).clip(0, self.times - 1)

    def waiting(self) -> Entries:
        """One column for each wait from one grid time to the next."""
        row = self.rows[..., :-1].ravel()
        return entries([row, row + 1], np.arange(len(row)), [[-1], [1]])


def _zones(net: Network, most: int) -> np.ndarray:
    """[hive]: its zone. Each new centre is the hive that is farthest from those so far."""
    time_s = net.time_s[: net.hives, : net.hives]
    real = np.flatnonzero(~net.is_origin)
    if len(real) <= most:
        return np.searchsorted(real, net.locations)
    centres = [real[0]]
    while len(centres) < most:
        centres.append(real[time_s[centres][:, real].min(axis=0).argmax()])
    return time_s[centres].argmin(axis=0)[net.locations]

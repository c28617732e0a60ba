"""Power curves: the watts that a drone draws, by the kilograms on board.

No curve falls as the load grows. The evaluator, the blocks, the obstacles, the simulation and the
networks all ask these classes, and know no formula of their own.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

GRAVITY_M_S2 = 9.81
SECONDS_PER_HOUR = 3600.0

Points = tuple[tuple[float, float], ...]  # Pairs of kilograms on board and a figure at that load.


@dataclass(frozen=True)
class RotorLaw:
    """The paper's law: `coefficient` times the whole mass to the power 1.5."""

    coefficient: float
    empty_kg: float

    @classmethod
    def of(
        cls, empty_kg: float, area_m2: float, efficiency: float, air_density_kg_m3: float
    ) -> "RotorLaw":
        """The ideal power for hovering on rotors of this area in all, over an efficiency."""
        ideal = math.sqrt(GRAVITY_M_S2**3 / (2 * air_density_kg_m3 * area_m2))
        return cls(ideal / efficiency, empty_kg)

    def watts(self, load_kg: Any) -> Any:
        """The load may be a number, an array or a Pyomo expression."""
        return self.coefficient * (self.empty_kg + load_kg) ** 1.5

    def slope(self, load_kg: float) -> float:
        return 1.5 * self.watts(load_kg) / (self.empty_kg + load_kg)

    def envelope(self, most_kg: float) -> "RotorLaw":
        """The highest convex curve that is nowhere above this one, which is itself."""
        return self


@dataclass(frozen=True)
class PowerTable:
    """Pairs of kilograms and watts, from 0 kg on, and linear in between.

    Past its end nothing was measured, so there it rises as steeply as it does anywhere.
    """

    points: Points

    @cached_property
    def loads_kg(self) -> np.ndarray:
        return np.array([load_kg for load_kg, _ in self.points], float)

    @cached_property
    def slopes(self) -> np.ndarray:
        """[point]: the watts for each kilogram from there to the next point, or past the end."""
        between = np.diff(self._watts) / np.diff(self.loads_kg)
        return np.append(between, between.max(initial=0.0))

    def watts(self, load_kg: Any) -> Any:
        """The load may be a number or an array."""
        beyond_kg = np.maximum(load_kg - self.loads_kg[-1], 0.0)
        return np.interp(load_kg, self.loads_kg, self._watts) + self.slopes[-1] * beyond_kg

    def slope(self, load_kg: float) -> float:
        """At a point of the table, this is the slope after it."""
        point = int(np.searchsorted(self.loads_kg, load_kg, "right")) - 1
        return float(self.slopes[max(point, 0)])

    def envelope(self, most_kg: float) -> "PowerTable":
        """The highest convex curve that is nowhere above this one, up to a load."""
        hull: list[tuple[float, float]] = []
        for load_kg in [*self.loads_kg[self.loads_kg < most_kg].tolist(), most_kg]:
            point = load_kg, float(self.watts(load_kg))
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        return PowerTable(tuple(hull))

    def under(self, other: "PowerTable", most_kg: float) -> "PowerTable":
        """A table that is nowhere above either of the two, up to a load."""
        loads_kg = np.union1d(self.loads_kg, other.loads_kg)
        loads_kg = np.append(loads_kg[loads_kg < most_kg], most_kg)
        # Where the two cross between these loads, the straight line passes under both.
        watts = np.minimum(self.watts(loads_kg), other.watts(loads_kg))
        return PowerTable(tuple(zip(loads_kg.tolist(), watts.tolist(), strict=True)))

    @cached_property
    def _watts(self) -> np.ndarray:
        return np.array([watts for _, watts in self.points], float)


PowerCurve = RotorLaw | PowerTable


@dataclass(frozen=True)
class Power:
    """A drone's two curves. It *hovers* while it climbs, descends or serves a customer."""

    cruise: PowerCurve
    hover: PowerCurve

    def energy_wh(self, load_kg: Any, aloft_s: Any, hover_s: Any) -> Any:
        """What it takes to be aloft so long with a load, and to hover for some of that time."""
        watt_s = self.cruise.watts(load_kg) * aloft_s
        if self.hover != self.cruise:
            watt_s = watt_s + (self.hover.watts(load_kg) - self.cruise.watts(load_kg)) * hover_s
        return watt_s / SECONDS_PER_HOUR

    def least_wh(self, load_kg: Any, aloft_s: Any, cruise_s: Any, hover_s: Any) -> Any:
        """A lower bound on the energy, where the load and each of the times are lower bounds.

        Every second aloft draws the lower of the two curves, and those known to be spent in the
        other way draw the difference too. It is exact if the two parts add up to `aloft_s`.
        """
        cruise_w = self.cruise.watts(load_kg)
        hover_w = self.hover.watts(load_kg)
        lower_w = np.minimum(cruise_w, hover_w)
        watt_s = lower_w * aloft_s
        for watts, part_s in (cruise_w, cruise_s), (hover_w, hover_s):
            watt_s = watt_s + (watts - lower_w) * np.nan_to_num(part_s, posinf=0.0)
        return watt_s / SECONDS_PER_HOUR

    def least(self, most_kg: float) -> PowerCurve:
        """A curve that no second aloft draws less than, up to a load."""
        if isinstance(self.cruise, PowerTable) and isinstance(self.hover, PowerTable):
            return self.cruise.under(self.hover, most_kg)
        return self.cruise


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])

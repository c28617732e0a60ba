"""A drone and the power that it draws."""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

from pyomo_drp.problem.fields import LARGEST, Fields

GRAVITY_M_S2 = 9.81
SECONDS_PER_HOUR = 3600.0
SEA_LEVEL_KG_M3 = 1.204  # Of air at 20 degrees Celsius.


@dataclass(frozen=True)
class Drone:
    """A multirotor. `battery_wh=None` means no limit; `reserve` is the share kept unused.

    It draws the ideal power for hovering divided by its `efficiency`.
    """

    frame_kg: float
    battery_kg: float
    payload_kg: float
    battery_wh: float | None
    rotors: int
    disc_area_m2: float
    speed_m_s: float
    reserve: float = 0.0
    efficiency: float = 1.0

    def __post_init__(self) -> None:
        fields = Fields(self, "drone")
        for name in ("frame_kg", "disc_area_m2", "speed_m_s"):
            fields.number(name, positive=True, most=LARGEST)
        fields.number("battery_kg", least=0, most=LARGEST)
        for name in ("payload_kg", "reserve"):
            fields.number(name, least=0)
        fields.number("battery_wh", positive=True, optional=True)
        fields.number("efficiency", positive=True, most=1)
        fields.count("rotors", least=1)
        if self.reserve >= 1:
            raise fields.error(
                f"reserve is a share of the battery and must be below 1, but is {self.reserve:g}"
            )

    @classmethod
    def alta8(cls, **changes: Any) -> "Drone":
        """The paper's Alta 8 at 10 m/s, with any field changed: `Drone.alta8(reserve=0.1)`."""
        return replace(cls(6.2, 2.8, 9.1, 355.0, 8, 0.1256, 10.0), **changes)

    @classmethod
    def flycart30(cls, **changes: Any) -> "Drone":
        """DJI's FlyCart 30 with two batteries, which hovers empty for 29 minutes."""
        disc_area_m2 = round(math.pi * (27 * 0.0254) ** 2, 4)  # Its rotors are 54 inches across.
        return replace(
            cls(42.5, 22.5, 30.0, 3968.8, 8, disc_area_m2, 15.0).calibrated(29), **changes
        )

    def calibrated(self, hover_min: float, hover_load_kg: float = 0.0) -> "Drone":
        """This drone with the efficiency that a data sheet's hover time implies.

        It hovers for `hover_min` minutes with `hover_load_kg`, on its whole battery, at sea level.
        """
        given = Fields(SimpleNamespace(hover_min=hover_min, hover_load_kg=hover_load_kg), "drone")
        given.number("hover_min", positive=True)
        given.number("hover_load_kg", least=0, most=LARGEST)
        if self.battery_wh is None:
            raise given.error("a hover time needs the battery that it was measured on: battery_wh")
        coefficient = self.efficiency * self.power_coefficient(SEA_LEVEL_KG_M3)
        ideal_min = 60 * self.battery_wh / (coefficient * (self.empty_kg + hover_load_kg) ** 1.5)
        if hover_min > ideal_min:
            raise given.error(
                f"it cannot hover for {hover_min:g} minutes, as even ideal rotors would empty its "
                f"battery in {ideal_min:.1f}; give the data sheet's battery_wh, frame_kg, "
                "battery_kg, rotors and disc_area_m2 too"
            )
        return replace(self, efficiency=hover_min / ideal_min)

    @property
    def empty_kg(self) -> float:
        """Mass with no parcel on board."""
        return self.frame_kg + self.battery_kg

    @property
    def usable_wh(self) -> float:
        """What one route may use; infinite where the battery has no limit."""
        return math.inf if self.battery_wh is None else self.battery_wh * (1 - self.reserve)

    def power_coefficient(self, air_density_kg_m3: float) -> float:
        """The k in `watts = k * kilograms ** 1.5`."""
        area_m2 = self.disc_area_m2 * self.rotors
        return math.sqrt(GRAVITY_M_S2**3 / (2 * air_density_kg_m3 * area_m2)) / self.efficiency

"""A drone and the power that it draws."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from types import SimpleNamespace
from typing import Any

from pyomo_drp.problem.fields import LARGEST, Fields
from pyomo_drp.problem.power import Power, RotorLaw

SEA_LEVEL_KG_M3 = 1.204  # Of air at 20 degrees Celsius.

# This is the default of a field that must be given, but follows optional ones.
_REQUIRED: Any = None
BUILD = ("frame_kg", "battery_kg", "rotors", "disc_area_m2")  # The power curve needs all of these.


@dataclass(frozen=True)
class Drone:
    """A multirotor. `battery_wh=None` means no limit; `reserve` is the share kept unused.

    It draws the ideal power for hovering divided by its `efficiency`. `endurance_s` may take the
    battery's place, as the seconds that a trip may be aloft whatever its load. The masses and the
    rotors may then be left out, as in `Drone(payload_kg=2, speed_m_s=25, endurance_s=1800)`.
    """

    frame_kg: float | None = None
    battery_kg: float | None = None
    payload_kg: float = _REQUIRED
    battery_wh: float | None = None
    rotors: int | None = None
    disc_area_m2: float | None = None
    speed_m_s: float = _REQUIRED
    reserve: float = 0.0
    efficiency: float = 1.0
    _: KW_ONLY
    climb_m_s: float = 2.5
    descent_m_s: float = 2.0
    max_parcels: int | None = None
    endurance_s: float | None = None

    def __post_init__(self) -> None:
        fields = Fields(self, "drone")
        by_range = self.endurance_s is not None and all(getattr(self, n) is None for n in BUILD)
        if self.endurance_s is not None and self.battery_wh is not None:
            raise fields.error(
                "battery_wh and endurance_s both limit a trip; give one, and set the other to None"
            )
        for name in "payload_kg", "speed_m_s", *(() if by_range else BUILD):
            if getattr(self, name) is None:
                hint = f"; only a drone with endurance_s may leave out all of {', '.join(BUILD)}"
                raise fields.error(
                    f"{name} must be a finite number, not None{hint * (name in BUILD)}"
                )
        for name in ("frame_kg", "disc_area_m2", "speed_m_s"):
            fields.number(name, positive=True, most=LARGEST, optional=True)
        fields.number("battery_kg", least=0, most=LARGEST, optional=True)
        for name in ("payload_kg", "reserve"):
            fields.number(name, least=0)
        for name in ("climb_m_s", "descent_m_s"):
            fields.number(name, positive=True, most=LARGEST)
        fields.number("battery_wh", positive=True, optional=True)
        fields.number("endurance_s", positive=True, most=LARGEST, optional=True)
        fields.number("efficiency", positive=True, most=1)
        for name in ("rotors", "max_parcels"):
            fields.count(name, least=1, optional=True)
        if self.reserve >= 1:
            raise fields.error(
                f"reserve is a share of the battery and must be below 1, but is {self.reserve:g}"
            )

    @classmethod
    def alta8(cls, **changes: Any) -> "Drone":
        """The paper's Alta 8 at 10 m/s, with any field changed: `Drone.alta8(reserve=0.1)`."""
        return cls(6.2, 2.8, 9.1, 355.0, 8, 0.1256, 10.0)._preset(changes)

    @classmethod
    def flycart30(cls, **changes: Any) -> "Drone":
        """DJI's FlyCart 30 with two batteries, which hovers empty for 29 minutes."""
        disc_area_m2 = round(math.pi * (27 * 0.0254) ** 2, 4)  # Its rotors are 54 inches across.
        return cls(42.5, 22.5, 30.0, 3968.8, 8, disc_area_m2, 15.0).calibrated(29)._preset(changes)

    def calibrated(self, hover_min: float, hover_load_kg: float = 0.0) -> "Drone":
        """This drone with the efficiency that a data sheet's hover time implies.

        It hovers for `hover_min` minutes with `hover_load_kg`, on its whole battery, at sea level.
        """
        given = Fields(SimpleNamespace(hover_min=hover_min, hover_load_kg=hover_load_kg), "drone")
        given.number("hover_min", positive=True)
        given.number("hover_load_kg", least=0, most=LARGEST)
        if self.battery_wh is None:
            raise given.error("a hover time needs the battery that it was measured on: battery_wh")
        ideal = replace(self, efficiency=1.0)._law(SEA_LEVEL_KG_M3)
        ideal_min = 60 * self.battery_wh / ideal.watts(hover_load_kg)
        if hover_min > ideal_min:
            raise given.error(
                f"it cannot hover for {hover_min:g} minutes, as even ideal rotors would empty its "
                f"battery in {ideal_min:.1f}; give the data sheet's battery_wh, frame_kg, "
                "battery_kg, rotors and disc_area_m2 too"
            )
        return replace(self, efficiency=hover_min / ideal_min)

    @property
    def has_power_curve(self) -> bool:
        """Whether its energy is known, which it is not for a drone given by its endurance alone."""
        return self.frame_kg is not None

    @property
    def empty_kg(self) -> float:
        """Mass with no parcel on board."""
        return self._figure("frame_kg") + self._figure("battery_kg")

    @property
    def usable_wh(self) -> float:
        """What one route may use; infinite where the battery has no limit."""
        return math.inf if self.battery_wh is None else self.battery_wh * (1 - self.reserve)

    @property
    def usable_s(self) -> float:
        """How long one route may be aloft; infinite where the drone has no `endurance_s`."""
        return math.inf if self.endurance_s is None else self.endurance_s * (1 - self.reserve)

    def power_coefficient(self, air_density_kg_m3: float) -> float:
        """The k in `watts = k * kilograms ** 1.5`."""
        return self._law(air_density_kg_m3).coefficient

    def _power(self, air_density_kg_m3: float) -> Power:
        """Its curves in such air, which the rest of the package gets from `FlyingGroup.power`."""
        law = self._law(air_density_kg_m3)
        return Power(law, law)

    def _law(self, air_density_kg_m3: float) -> RotorLaw:
        area_m2 = self._figure("disc_area_m2") * self._figure("rotors")
        return RotorLaw.of(self.empty_kg, area_m2, self.efficiency, air_density_kg_m3)

    def _preset(self, changes: dict[str, Any]) -> "Drone":
        """This drone with some changes. An endurance takes the place of its battery."""
        in_place: dict[str, Any] = (
            {} if changes.get("endurance_s") is None else {"battery_wh": None}
        )
        return replace(self, **in_place | changes)

    def _figure(self, name: str) -> float:
        if (value := getattr(self, name)) is None:
            raise Fields(self, "drone").error(f"its energy is not known, as it has no {name}")
        return value

"""A drone and the power that it draws."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import Fields, declared
from pyomo_drp.problem.power import Points, Power, PowerTable, RotorLaw
from pyomo_drp.problem.values import AMOUNT, POSITIVE, Number, WholeNumber, true_or_false

SEA_LEVEL_KG_M3 = 1.204  # Of air at 20 degrees Celsius.

BUILD = ("frame_kg", "battery_kg", "rotors", "disc_area_m2")  # The law needs all of these.

ByLoad = Mapping[float, float] | Iterable[Sequence[float]]  # A figure for each load in kilograms.


@dataclass(frozen=True)
class Drone:
    """A multirotor. `battery_wh=None` means no limit; `reserve` is the share kept unused.

    It draws the ideal power for hovering divided by its `efficiency`. `endurance_s` may take the
    battery's place, as the seconds that a trip may be aloft whatever its load. The masses and the
    rotors may then be left out, as in `Drone(payload_kg=2, speed_m_s=25, endurance_s=1800)`.

    `power_w` takes the place of that law, and of the masses and rotors too. It pairs kilograms on
    board, from 0 to the payload or beyond, with measured watts, which are linear in between.
    `hover_power_w` is the same while climbing, descending and serving, if that differs.

    An empty battery takes `charge_s` to fill. Unless the drone `swaps_battery`, it stays after
    each trip for the turnaround, and then until it has put back what that trip used.
    """

    frame_kg: float | None = declared(POSITIVE, None, required=True)
    battery_kg: float | None = declared(AMOUNT, None, required=True)
    payload_kg: float = declared(Number(0), None, required=True)
    battery_wh: float | None = declared(Number(positive=True), None, required=True)
    rotors: int | None = declared(WholeNumber(1), None, required=True)
    disc_area_m2: float | None = declared(POSITIVE, None, required=True)
    speed_m_s: float = declared(POSITIVE, None, required=True)
    reserve: float = declared(Number(0), 0.0)
    efficiency: float = declared(Number(most=1, positive=True), 1.0, since=2)
    _: KW_ONLY
    climb_m_s: float = declared(POSITIVE, 2.5, since=3)
    descent_m_s: float = declared(POSITIVE, 2.0, since=3)
    max_parcels: int | None = declared(WholeNumber(1), None, since=3)
    endurance_s: float | None = declared(POSITIVE, None, since=3)
    power_w: Points | None = declared(None, None, since=4)
    hover_power_w: Points | None = declared(None, None, since=4)
    charge_s: float | None = declared(POSITIVE, None, since=4)
    swaps_battery: bool = declared(true_or_false, True, since=4)

    def __post_init__(self) -> None:
        fields = Fields(self, "drone")
        fields.check_declared()
        if self.hover_power_w is not None and self.power_w is None:
            raise fields.error("hover_power_w needs power_w, the watts while it cruises")
        if self.endurance_s is not None and self.battery_wh is not None:
            raise fields.error(
                "battery_wh and endurance_s both limit a trip; give one, and set the other to None"
            )
        if self.power_w is None:
            self._check_build()
        self._check_charging(fields)
        if self.reserve >= 1:
            raise fields.error(
                f"reserve is a share of the battery and must be below 1, but is {self.reserve:g}"
            )
        for name in "power_w", "hover_power_w":
            if getattr(self, name) is not None:
                fields.store(name, _checked_table(name, getattr(self, name), self.payload_kg))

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
        given.check("hover_min", Number(positive=True))
        given.check("hover_load_kg", AMOUNT)
        if self.power_w is not None:
            raise given.error(
                "a hover time sets the efficiency of the law, but this drone's power_w is "
                "measured; leave out the one or the other"
            )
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

    def measured(
        self,
        minutes: ByLoad | None = None,
        *,
        watts: ByLoad | None = None,
        hover_minutes: ByLoad | None = None,
        hover_watts: ByLoad | None = None,
    ) -> "Drone":
        """This drone with the power that a data sheet gives: `measured({0: 50, 15.9: 10.75})`.

        Give the `minutes` that it flies on its whole battery, by kilograms of payload, or else the
        `watts` that it draws. If hovering draws another power, give one of the other two as well.
        """
        if minutes is None and watts is None:
            raise Fields(self, "drone").error("measured needs minutes or watts, by payload")
        return replace(
            self,
            power_w=self._as_watts("", minutes, watts),
            hover_power_w=self._as_watts("hover_", hover_minutes, hover_watts),
        )

    @property
    def has_power_curve(self) -> bool:
        """Whether its energy is known, which it is not for a drone given by its endurance alone."""
        return self.frame_kg is not None or self.power_w is not None

    @property
    def measured_kg(self) -> float:
        """The most that `payload_kg` could be: where a table ends, or infinity without one."""
        tables = [table for table in (self.power_w, self.hover_power_w) if table]
        return min((table[-1][0] for table in tables), default=math.inf)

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

    def charging_s(self, energy_wh: Any, aloft_s: Any) -> Any:
        """How long it takes to put back what a trip has used; 0 where `charge_s` is not given."""
        if self.charge_s is None:
            return 0.0
        if self.endurance_s is not None:
            return self.charge_s * aloft_s / self.endurance_s
        return self.charge_s * energy_wh / self.battery_wh

    def power_coefficient(self, air_density_kg_m3: float) -> float:
        """The k in `watts = k * kilograms ** 1.5`."""
        return self._law(air_density_kg_m3).coefficient

    def _power(self, air_density_kg_m3: float) -> Power:
        """Its curves in such air, which the rest of the package gets from `FlyingGroup.power`."""
        if self.power_w is not None:
            return Power(PowerTable(self.power_w), PowerTable(self.hover_power_w or self.power_w))
        law = self._law(air_density_kg_m3)
        return Power(law, law)

    def _law(self, air_density_kg_m3: float) -> RotorLaw:
        if self.power_w is not None:
            raise Fields(self, "drone").error("its power_w is measured, so it follows no law")
        area_m2 = self._figure("disc_area_m2") * self._figure("rotors")
        return RotorLaw.of(self.empty_kg, area_m2, self.efficiency, air_density_kg_m3)

    def _as_watts(self, prefix: str, minutes: ByLoad | None, watts: ByLoad | None) -> Points | None:
        """One table of `measured`, whose two arguments have this prefix."""
        error = Fields(self, "drone").error
        if minutes is not None and watts is not None:
            raise error(f"give {prefix}minutes or {prefix}watts, not both")
        if watts is not None:
            name = f"{prefix}watts"
            return _checked_table(name, sorted(_pairs(name, watts)), self.payload_kg)
        if minutes is None:
            return None
        name = f"{prefix}minutes"
        if self.battery_wh is None:
            raise error(f"{name} need the battery that they were measured on: battery_wh")
        table = _checked_table(name, sorted(_pairs(name, minutes)), self.payload_kg, "minutes")
        return tuple((load_kg, 60 * self.battery_wh / lasts_min) for load_kg, lasts_min in table)

    def _preset(self, changes: dict[str, Any]) -> "Drone":
        """This drone with some changes. An endurance takes the place of its battery."""
        in_place: dict[str, Any] = (
            {} if changes.get("endurance_s") is None else {"battery_wh": None}
        )
        return replace(self, **in_place | changes)

    def _check_build(self) -> None:
        lacking = [name for name in BUILD if getattr(self, name) is None]
        by_range = self.endurance_s is not None and len(lacking) == len(BUILD)
        if lacking and not by_range:
            raise InstanceError(
                f"drone: {lacking[0]} must be a finite number, not None; only a drone with "
                f"endurance_s may leave out all of {', '.join(BUILD)}, or one with a measured "
                "power_w"
            )

    def _check_charging(self, fields: Fields) -> None:
        if self.charge_s is None and not self.swaps_battery:
            raise fields.error(
                "it charges on the pad, as swaps_battery is false, so it needs charge_s, "
                "the seconds to fill an empty battery"
            )
        if self.charge_s is not None and self.battery_wh is None and self.endurance_s is None:
            raise fields.error(
                "charge_s is the time to fill its battery, but it has none; "
                "give battery_wh or endurance_s, or leave out charge_s"
            )

    def _figure(self, name: str) -> float:
        if (value := getattr(self, name)) is None:
            unknown = "energy" if self.power_w is None else "mass"
            raise Fields(self, "drone").error(f"its {unknown} is not known, as it has no {name}")
        return value


def _pairs(name: str, table: Any) -> Points:
    """A mapping, or a list or array of pairs, as pairs of plain numbers."""
    rows = table.items() if hasattr(table, "items") else table
    pairs = []
    try:
        for load_kg, figure in rows:
            pairs.append(SimpleNamespace(load=load_kg, figure=figure))
    except (TypeError, ValueError):
        raise InstanceError(
            f"drone: {name} must list pairs of kilograms on board and a figure, "
            f"such as [(0, 500), (2.5, 750)], not {reprlib.repr(table)}"
        ) from None
    for number, pair in enumerate(pairs, 1):
        fields = Fields(pair, f"drone: {name}, pair {number}")
        fields.check("load", AMOUNT)
        fields.check("figure", POSITIVE)
    return tuple((pair.load, pair.figure) for pair in pairs)


def _checked_table(name: str, table: Any, payload_kg: float, unit: str = "W") -> Points:
    """Watts or minutes for every load that the drone may carry, where more never costs less."""
    points = _pairs(name, table)
    place = f"drone: the table of {name}"
    if not points:
        raise InstanceError(f"{place} is empty; give a pair for 0 kg, and others up to the payload")
    for (load_kg, _), (next_kg, _) in pairwise(points):
        if next_kg <= load_kg:
            raise InstanceError(
                f"{place} has {next_kg:.10g} kg after {load_kg:.10g} kg; "
                "list each load once, from the lightest to the heaviest"
            )
    if points[0][0] != 0:
        raise InstanceError(
            f"{place} must start at 0 kg on board, not at {points[0][0]:.10g} kg; "
            "add the empty drone, and leave its own mass out of the loads"
        )
    for (load_kg, figure), (next_kg, next_figure) in pairwise(points):
        step = (
            f"from {figure:.10g} {unit} at {load_kg:.10g} kg "
            f"to {next_figure:.10g} {unit} at {next_kg:.10g} kg"
        )
        if unit == "W" and next_figure < figure:
            raise InstanceError(f"{place} falls {step}, but a heavier load never takes less power")
        if unit == "minutes" and next_figure > figure:
            raise InstanceError(f"{place} rises {step}, but a heavier load never flies longer")
    if points[-1][0] < payload_kg:
        raise InstanceError(
            f"{place} stops at {points[-1][0]:.10g} kg, short of the payload of "
            f"{payload_kg:.10g} kg; add a pair for that load, or lower payload_kg"
        )
    return points

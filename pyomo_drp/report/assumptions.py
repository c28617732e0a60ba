"""What a plan takes for granted, in words: the instance's figures, and cautions about them."""

from collections.abc import Iterator
from typing import NamedTuple

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.problem.power import Points, PowerTable
from pyomo_drp.report import wording

Facts = Iterator[tuple[str, str]]  # Each is a heading and its text.

_IDEAL_POWER = (
    "Battery figures{whose} assume ideal rotors. Real drones draw 1.6 times this power or more, so "
    "do not fly by them"
)
_NO_CLIMB = "Climbing is left out, so real flights take longer"
_LANDING = {
    "balanced": "Each hive gets back as many drones as it launched",
    "open": "At any open hive",
    "home": "Each drone returns to its own hive",
}


class Caution(NamedTuple):
    """The `fact` is for every reader. For the planner, it stands `with_advice` on what to give."""

    topic: str
    fact: str
    with_advice: str


def cautions(plan: Plan) -> Iterator[Caution]:
    """Where the plan's figures flatter."""
    if (instance := plan.instance) is None:
        return
    if ideal := [name for name, group in instance.fleet.items() if _has_ideal_battery(group.drone)]:
        yield _ideal_power(ideal)
    if not instance.altitude_m and instance.flight_time_s is None:
        yield Caution("climbing", f"{_NO_CLIMB}.", f"{_NO_CLIMB}: give the height with --altitude.")
    yield from (Caution("note", wording.FORESIGHT, line) for line in wording.foresight_lines(plan))


def _has_ideal_battery(drone: Drone) -> bool:
    return drone.efficiency == 1 and drone.endurance_s is None and drone.power_w is None


def _ideal_power(groups: list[str | None]) -> Caution:
    whose = ""
    flag = "--hover-minutes"
    if groups != [None]:
        whose = f" of group{'s' if len(groups) > 1 else ''} {', '.join(map(repr, groups))}"
        flag = "the hover time"
    fact = _IDEAL_POWER.format(whose=whose)
    return Caution("battery", f"{fact}.", f"{fact}: give {flag} from the drone's data sheet.")


def instance_facts(instance: Instance) -> Facts:
    """What holds for every drone. Named groups have their own facts beside these."""
    only = instance.fleet.get(None)
    if only is not None:
        yield from _drone_facts(only.drone)
    yield from _flight_facts(instance, only.drone if only else None)
    each_group = ", of each group" if instance.landing == "balanced" and instance.groups[1:] else ""
    yield "Landing", _LANDING[instance.landing] + each_group
    yield "Hives", _hives(instance)
    if only is not None:
        yield from _power_facts(only.drone)
    yield from _day_facts(instance)
    yield from _order_facts(instance)
    if not instance.minimises_latency and (rates := _rates(instance, only)):
        yield "Costs", rates


def group_facts(plan: Plan, instance: Instance, group: FlyingGroup) -> Facts:
    """What one named group does in the plan, and what holds for it alone."""
    yield "Flies", wording.group_extent(plan, group.name)
    if group.min_count:
        yield "Must fly", f"At least {wording.counted(group.min_count, 'drone')}"
    yield from _drone_facts(group.drone)
    if instance.flight_time_s is None:
        yield "Speed", f"{group.drone.speed_m_s:g} m/s"
    yield from _climb_facts(instance, group.drone)
    yield from _power_facts(group.drone)
    yield "Base", group.base or "Any hive"
    start, end = (_moment(instance, seconds or 0) for seconds in (group.from_s, group.until_s))
    if group.until_s is not None:
        yield "Shift", f"{start} to {end}"
    else:
        yield "Shift", f"From {start}" if group.from_s else "All day"
    if rates := _listed_rates({"second flown": group.per_flight_s, "drone": group.per_drone}):
        yield "Costs", rates


def fleet_facts(instance: Instance) -> Facts:
    """Each named group in one line."""
    for group in instance.groups:
        drone = "; ".join(text for _, text in _drone_facts(group.drone))
        yield f"Group {group.name}", f"{wording.counted(group.count, 'drone')}: {drone}"


def _hives(instance: Instance) -> str:
    hives = len(instance.hives)
    always = sum(hive.always_open for hive in instance.hives)
    if always == hives > 1:
        return f"All {always:,} are always open"
    text = f"At most {min(instance.max_hives or hives, hives)} of {hives} may open"
    if always:
        text += f"; {always:,} {'is' if always == 1 else 'are'} always open"
    return text


def _drone_facts(drone: Drone) -> Facts:
    follows_law = drone.has_power_curve and drone.power_w is None
    empty = f"{drone.empty_kg:g} kg empty, " if follows_law else ""
    parcels = drone.max_parcels and f", at most {wording.counted(drone.max_parcels, 'parcel')}"
    yield "Drone", f"{empty}{drone.payload_kg:g} kg payload{parcels or ''}"
    reserve = f"{drone.reserve * 100:g}% kept in reserve" if drone.reserve else "no reserve"
    if drone.endurance_s is not None:
        minutes = drone.endurance_s / 60
        km = drone.endurance_s * drone.speed_m_s / 1000
        span = f"{round(minutes, 1):g} min aloft ({round(km, 1):g} km in still air)"
        yield "Endurance", f"{span}, {reserve}"
    else:
        yield "Battery", f"{drone.battery_wh:g} Wh, {reserve}" if drone.battery_wh else "No limit"
    if drone.charge_s is not None:
        where = "swapped after each trip" if drone.swaps_battery else "on the pad after each trip"
        yield "Charging", f"{round(drone.charge_s / 60, 1):g} min from empty, {where}"


def _power_facts(drone: Drone) -> Facts:
    if drone.power_w:
        yield "Power", f"As measured: {_power_span(drone.power_w, drone.payload_kg)}"
        if drone.hover_power_w:
            yield "Hovering", f"As measured: {_power_span(drone.hover_power_w, drone.payload_kg)}"
    elif drone.has_power_curve and drone.efficiency < 1:
        yield "Efficiency", f"Draws the ideal power divided by {drone.efficiency:.3g}"
    elif drone.has_power_curve and drone.endurance_s is not None:  # It gets no caution.
        yield "Efficiency", "Ideal rotors, so real energy is higher"


def _power_span(points: Points, payload_kg: float) -> str:
    table = PowerTable(points)
    return f"{table.watts(0):,.0f} W empty, {table.watts(payload_kg):,.0f} W with {payload_kg:g} kg"


def _climb_facts(instance: Instance, drone: Drone) -> Facts:
    if instance.altitude_m:
        yield "Climbing", f"Up at {drone.climb_m_s:g} m/s, down at {drone.descent_m_s:g} m/s"


def _flight_facts(instance: Instance, only: Drone | None) -> Facts:
    yield "Flight times", _flight_times(instance, only)
    if instance.no_fly and instance.clearance_m:
        yield "Clearance", f"{instance.clearance_m:g} m from every no-fly zone"
    if instance.altitude_m:
        drop = "lands to deliver"
        if instance.drop_m:
            drop = f"drops parcels from {instance.drop_m:g} m"
        yield "Altitude", f"Cruises at {instance.altitude_m:g} m and {drop}"
    if only is not None:
        yield from _climb_facts(instance, only)
    box = instance.uncertainty
    if box.deviation_s is not None:
        yield "Delays", f"Up to psi = {box.psi:g} times a leg's deviation"
    elif share := box.psi * box.relative_deviation:
        yield "Delays", f"Up to {share * 100:.4g}% on each leg (psi {box.psi:g})"
    else:
        yield "Delays", "None allowed for"


def _flight_times(instance: Instance, only: Drone | None) -> str:
    if instance.flight_time_s is not None:
        return "As given in a table"
    wind = instance.wind
    air = f"wind {wind.speed_m_s:g} m/s from {wind.from_deg:g}\u00b0" if wind else "no wind"
    zones = wording.counted(len(instance.no_fly), "no-fly zone")
    way = f"Around {zones}" if instance.no_fly else "Straight"
    speed = f"{only.speed_m_s:g} m/s" if only else "each group's speed"
    return f"{way} at {speed}, {air}"


def _day_facts(instance: Instance) -> Facts:
    """Only those that are not the default."""
    if instance.day_start is not None:
        yield "Day", f"Starts at {instance.day_start}"
    if instance.least_drones < instance.all_drones:
        yield "Fleet", f"From {instance.least_drones} to {instance.all_drones} drones may fly"
    if instance.reloads:
        most = f"Up to {instance.max_trips}" if instance.max_trips else "Any number"
        yield "Trips", f"{most}, with {instance.turnaround_s:g} s to turn around"
    if instance.ferry:
        yield "Ferry flights", "A drone may fly empty from hive to hive"
    if instance.horizon_s is not None:
        yield "Horizon", f"All have landed by {_moment(instance, instance.horizon_s)}"


def _order_facts(instance: Instance) -> Facts:
    of_all = f"of {wording.counted(len(instance.customers), 'order')}"
    if stocked := sum(bool(order.launch_hives) for order in instance.customers):
        yield "Stock", f"{stocked:,} {of_all} must leave from named hives"
    if pickups := sum(bool(order.pickup_kg) for order in instance.customers):
        yield "Pickups", f"{pickups:,} {of_all}; each waits until its drone lands"
    if reserved := sum(bool(order.groups) for order in instance.customers):
        yield "Groups", f"{reserved:,} {of_all} must go with named groups"
    if instance.soft_deadlines:
        yield (
            "Deadlines",
            f"May be missed, at {'a price' if instance.costs.per_late_s else 'no cost'}",
        )


def _rates(instance: Instance, only: FlyingGroup | None) -> str:
    return _listed_rates(
        {
            "second waited at priority 1": instance.costs.per_wait_s,
            "second late at priority 1": instance.costs.per_late_s,
            "second flown": only.per_flight_s if only else None,
            "Wh": instance.costs.per_wh,
            "drone": only.per_drone if only else None,
        }
    )


def _listed_rates(rates: dict[str, float | None]) -> str:
    return ", ".join(f"{rate:g} per {unit}" for unit, rate in rates.items() if rate)


def _moment(instance: Instance, seconds: float) -> str:
    return instance.clock_time(seconds, brief=True) or wording.clock(seconds)

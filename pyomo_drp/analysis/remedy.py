"""A change to an instance with which a plan was found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo_drp.analysis import relaxable_limits as limits
from pyomo_drp.analysis.relaxable_limits import RelaxableLimit, without_groups
from pyomo_drp.problem.evaluation import make_plan
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.wording import moment, named, range_field
from pyomo_drp.problem.plan import Plan, drones_based
from pyomo_drp.report.wording import counted

RANGES = {"battery_wh", "endurance_s"}

_Changes = dict[str, Any]
_MOST_NAMED = 10
_ORDER = (  # In which changes are told.
    *("battery_wh", "endurance_s", "drones", "min_drones", "max_trips", "ferry", "horizon_s"),
    *("from_s", "until_s", "due_s", "return_by_s", "per_late_s"),
    *("payload_kg", "max_parcels", "base"),
    *("always_open", "max_hives", "capacity"),
)


@dataclass(frozen=True)
class Remedy:
    """The new value of each field that `changes`, the changed `instance`, and a `plan` for it.

    The keys are battery_wh, endurance_s, payload_kg, max_parcels, drones, min_drones, max_trips,
    max_hives, horizon_s, ferry, per_late_s, always_open (a list of hive ids), capacity (a dict by
    hive id), and due_s and return_by_s (dicts by customer id). A drone's charge_s grows with its
    battery. Where there are groups, `groups` holds a dict for each that changes, with the fields of
    its drone, count, min_count, base, from_s and until_s.
    """

    changes: dict[str, Any]
    instance: Instance = field(repr=False)
    plan: Plan = field(repr=False)

    def __str__(self) -> str:
        told = sorted(each_change(self.changes), key=lambda change: _ORDER.index(change[0]))
        changed = " and ".join(_words(self.instance, *change) for change in told) or "no change"
        names = {name for name, _, _ in told}
        kept = []
        if names.isdisjoint(RANGES):
            kept.append(_range_word(self.instance))
        if "drones" not in names:
            kept.append("fleet")
        return f"{changed}, keeping the same {' and '.join(kept)}" if kept else changed


def each_change(changes: Mapping[str, Any]) -> Iterator[tuple[str, str | None, Any]]:
    """Each field by the name that it has without groups, its group if any, and its new value.

    It leaves out `charge_s`, which only follows the battery.
    """
    for group, group_changes in (None, changes), *changes.get("groups", {}).items():
        for name, value in without_groups(group_changes).items():
            if name not in ("groups", "charge_s"):
                yield name, group, value


def remedy_for(instance: Instance, plan: Plan) -> Remedy:
    """The least change to `instance` that makes the plan valid, checked by the evaluator."""
    changed = instance
    changes: _Changes = {}
    for adapt in _adapt_fleet, _adapt_rules, _adapt_deadlines, _open_hives, _enlarge_hives:
        changed, more = adapt(changed, plan)
        changes |= more
    return Remedy(changes, changed, make_plan(changed, plan))


def _adapt_fleet(case: Instance, plan: Plan) -> tuple[Instance, _Changes]:
    if not case.groups:
        case, changes = _adapt_group(case, case.fleet[None], plan)
        return case, without_groups(changes)
    by_group = {}
    for name, group in case.fleet.items():
        case, changes = _adapt_group(case, group, plan)
        if changes:
            by_group[name] = changes
    return case, {"groups": by_group} if by_group else {}


def _adapt_group(case: Instance, group: FlyingGroup, plan: Plan) -> tuple[Instance, _Changes]:
    by_field = {
        range_field(group): limits.battery(case, group),
        "payload_kg": limits.payload(case, group),
        "max_parcels": limits.parcels(case, group),
        "until_s": limits.shift_end(case, group),
    }
    case, needed = _as_needed(case, by_field, plan)
    if (charge_s := case.fleet[group.name].drone.charge_s) != group.drone.charge_s:
        needed["charge_s"] = charge_s
    others: _Changes = {}
    if earlier_s := limits.head_start(case, group).needed_by(plan):
        others["from_s"] = max(0.0, group.from_s - earlier_s)
    starts = limits.starts(plan, group)
    if group.base and {*starts} - {group.base}:
        others["base"] = starts[0] if len({*starts}) == 1 else None
    others |= _counts(case, group, len(starts))
    return limits.with_group(case, group, **others), needed | others


def _counts(case: Instance, group: FlyingGroup, flying: int) -> _Changes:
    """What lets so many of a group's drones fly."""
    if group.min_count <= flying <= group.count:
        return {}
    all_fly = not case.groups and case.min_drones is None
    if flying > group.count or (flying and all_fly):
        return {"count": flying + group.withdrawn}
    return {"min_count": flying}


def _adapt_rules(case: Instance, plan: Plan) -> tuple[Instance, _Changes]:
    by_field = {
        "max_hives": limits.most_hives(case),
        "max_trips": limits.trips(case),
        "horizon_s": limits.horizon(case),
        "ferry": limits.ferry(case),
    }
    case, changes = _as_needed(case, by_field, plan)
    if "ferry" in changes:
        changes["ferry"] = True  # As a limit, the switch has the value 1.
    return case, changes


def _adapt_deadlines(case: Instance, plan: Plan) -> tuple[Instance, _Changes]:
    due_s = limits.missed_deadlines(case, plan)
    if not due_s:
        return case, {}
    if plan.instance and plan.instance.soft_deadlines:
        case = limits.with_priced_lateness(case)
        return case, {"per_late_s": case.costs.per_late_s}
    changes: _Changes = {}
    for (customer, name), seconds in due_s.items():
        changes.setdefault(name, {})[customer] = seconds
    return limits.with_deadlines(case, due_s), changes


def _open_hives(case: Instance, plan: Plan) -> tuple[Instance, _Changes]:
    visited = limits.visited_only(plan)
    shut = [hive.id for hive in case.hives if hive.id in visited and not hive.always_open]
    if not shut:
        return case, {}
    return limits.kept_open(shut).apply(case, 1), {"always_open": shut}


def _enlarge_hives(case: Instance, plan: Plan) -> tuple[Instance, _Changes]:
    based = drones_based(plan.routes)
    capacity = {
        hive.id: based[hive.id]
        for hive in case.hives
        if hive.capacity is not None and based[hive.id] > hive.capacity
    }
    if not capacity:
        return case, {}
    return limits.with_capacities(case, capacity), {"capacity": capacity}


def _as_needed(
    case: Instance, by_field: Mapping[str, RelaxableLimit], plan: Plan
) -> tuple[Instance, _Changes]:
    """The case with each limit relaxed that the plan passes, and their new values."""
    changes = {}
    for name, limit in by_field.items():
        value = limit.needed_by(plan)
        if value != limit.current:
            case = limit.apply(case, value)
            changes[name] = value
    return case, changes


def _range_word(instance: Instance) -> str:
    """It is "battery" or "endurance", or "range" for a fleet that has both."""
    words = {range_field(group).split("_")[0] for group in instance.fleet.values()}
    return words.pop() if len(words) == 1 else "range"


def _words(instance: Instance, name: str, group: str | None, value: Any) -> str:
    whose = "" if group is None else f" for group {group!r}"
    match name:
        case "battery_wh":
            return f"a battery of {value:.10g} Wh{whose}"
        case "endurance_s":
            return f"an endurance of {value:.10g} s{whose}"
        case "payload_kg":
            return f"a payload of {value:.10g} kg{whose}"
        case "max_parcels":
            return f"up to {value} parcels on a trip{whose}"
        case "drones":
            drones = "drones" if value > 1 else "drone"
            return f"{value} {drones}{whose.replace('for', 'in', 1)}"
        case "min_drones" if group:
            return f"min_count at {value}{whose}"
        case "base":
            return f"the base {value!r}{whose}" if value else f"no fixed base{whose}"
        case "from_s" | "until_s":
            return f"a shift {name.removesuffix('_s')} {moment(instance, value)}{whose}"
        case "max_trips":
            return f"up to {value} trips for each drone"
        case "ferry":
            return "ferry flights (--ferry)"
        case "horizon_s":
            return f"the horizon moved to {moment(instance, value)}"
        case "due_s":
            return _moved_deadlines(instance, "the deadline of", value)
        case "return_by_s":
            return _moved_deadlines(instance, "the deadline for the pickup of", value)
        case "per_late_s":
            return f"late deliveries at a price (such as --cost-per-late-s {value:.10g})"
        case "always_open":
            return f"{named('hive', value)} always open (--always-open)"
        case "capacity":
            each = [f"{drones} at hive {hive!r}" for hive, drones in value.items()]
            return f"a capacity of {', '.join(each)}"
    return f"{name} at {value}"


def _moved_deadlines(instance: Instance, whose: str, due_s: Mapping[str, float]) -> str:
    told = [f"{c!r} moved to {moment(instance, s)}" for c, s in due_s.items()][:_MOST_NAMED]
    rest = len(due_s) - len(told)
    others = f", and {counted(rest, 'other deadline')} moved" if rest else ""
    return f"{whose} customer {', that of '.join(told)}{others}"

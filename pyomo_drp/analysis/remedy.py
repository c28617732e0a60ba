"""A change to an instance with which a plan was found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo_drp.analysis import levers
from pyomo_drp.analysis.levers import WITHOUT_GROUPS, Lever
from pyomo_drp.problem.evaluation import make_plan
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.wording import moment, named, range_field
from pyomo_drp.problem.plan import Plan, drones_based
from pyomo_drp.report.wording import counted

_MOST_NAMED = 10
_ORDER = (  # In which changes are told.
    *("battery_wh", "endurance_s", "drones", "min_drones", "max_trips", "ferry", "horizon_s"),
    *("from_s", "until_s", "due_s", "per_late_s", "payload_kg", "max_parcels", "base"),
    *("always_open", "max_hives", "capacity"),
)


@dataclass(frozen=True)
class Remedy:
    """The new value of each field that `changes`, the changed `instance`, and a `plan` for it.

    The keys are battery_wh, endurance_s, payload_kg, max_parcels, drones, min_drones, max_trips,
    max_hives, horizon_s, ferry, per_late_s, always_open (a list of hive ids), capacity (a dict by
    hive id) and due_s (a dict by customer id). Where there are groups, `groups` holds a dict for
    each that changes, with the first four of those, count, min_count, base, from_s and until_s.
    """

    changes: dict[str, Any]
    instance: Instance = field(repr=False)
    plan: Plan = field(repr=False)

    def __str__(self) -> str:
        told = sorted(each_change(self.changes), key=lambda change: _ORDER.index(change[0]))
        changed = " and ".join(_words(self.instance, *change) for change in told) or "no change"
        names = {name for name, _, _ in told}
        ranges = {range_field(group).split("_")[0] for group in self.instance.fleet.values()}
        sizes = {
            ranges.pop() if len(ranges) == 1 else "range": {"battery_wh", "endurance_s"},
            "fleet": {"drones"},
        }
        kept = " and ".join(size for size in sizes if names.isdisjoint(sizes[size]))
        return f"{changed}, keeping the same {kept}" if kept else changed


def each_change(changes: Mapping[str, Any]) -> Iterator[tuple[str, str | None, Any]]:
    """Each field by the name that it has without groups, its group if any, and its new value."""
    yield from ((name, None, value) for name, value in changes.items() if name != "groups")
    for group, own in changes.get("groups", {}).items():
        yield from ((WITHOUT_GROUPS.get(name, name), group, value) for name, value in own.items())


def remedy_for(instance: Instance, plan: Plan) -> Remedy:
    """The least change to `instance` that makes the plan valid, checked by the evaluator."""
    changed, changes = instance, dict[str, Any]()
    for name, group in instance.fleet.items():
        changed, own = _for_group(changed, group, plan)
        if name is None:
            changes |= {WITHOUT_GROUPS.get(key, key): value for key, value in own.items()}
        elif own:
            changes.setdefault("groups", {})[name] = own
    shared = {
        "max_hives": levers.most_hives(instance),
        "max_trips": levers.trips(instance),
        "horizon_s": levers.horizon(instance),
        "ferry": levers.ferry(instance),
    }
    changed, needed = _as_needed(changed, shared, plan)
    changes |= needed | ({"ferry": True} if "ferry" in needed else {})
    late = levers.missed_deadlines(instance, plan)
    if late and plan.instance and plan.instance.soft_deadlines:
        changed = levers.with_priced_lateness(changed)
        changes["per_late_s"] = changed.costs.per_late_s
    elif late:
        changed, changes["due_s"] = levers.with_deadlines(changed, late), late
    based, visited = drones_based(plan.routes), levers.visited_only(plan)
    if shut := [hive.id for hive in instance.hives if hive.id in visited and not hive.always_open]:
        changed, changes["always_open"] = levers.kept_open(shut).move(changed, 1), shut
    crowded = [h for h in instance.hives if h.capacity is not None and based[h.id] > h.capacity]
    if crowded:
        changes["capacity"] = {hive.id: based[hive.id] for hive in crowded}
        changed = levers.with_capacities(changed, changes["capacity"])
    return Remedy(changes, changed, make_plan(changed, plan))


def _for_group(case: Instance, group: FlyingGroup, plan: Plan) -> tuple[Instance, dict[str, Any]]:
    limits = {
        range_field(group): levers.battery(case, group),
        "payload_kg": levers.payload(case, group),
        "max_parcels": levers.parcels(case, group),
        "until_s": levers.shift_end(case, group),
    }
    case, needed = _as_needed(case, limits, plan)
    starts, others = levers.starts(plan, group), dict[str, Any]()
    if earlier_s := levers.head_start(case, group).needed_by(plan):
        others["from_s"] = max(0.0, group.from_s - earlier_s)
    if group.base and {*starts} - {group.base}:
        others["base"] = starts[0] if len({*starts}) == 1 else None
    if not group.min_count <= len(starts) <= group.count:
        all_fly = not case.groups and case.min_drones is None
        resized = len(starts) > group.count or (starts and all_fly)
        if resized:
            others["count"] = len(starts) + group.withdrawn
        else:
            others["min_count"] = len(starts)
    return levers.with_group(case, group, **others), needed | others


def _as_needed(
    case: Instance, limits: Mapping[str, Lever], plan: Plan
) -> tuple[Instance, dict[str, Any]]:
    """The case with each limit moved that the plan passes, and their new values."""
    changes = {}
    for name, lever in limits.items():
        if (value := lever.needed_by(plan)) != lever.current:
            case, changes[name] = lever.move(case, value), value
    return case, changes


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
            return f"{value} drone{'s' * (value > 1)}{whose.replace('for', 'in', 1)}"
        case "min_drones" if group:
            return f"min_count at {value}{whose}"
        case "base":
            return f"{f'the base {value!r}' if value else 'no fixed base'}{whose}"
        case "from_s" | "until_s":
            return f"a shift {name.removesuffix('_s')} {moment(instance, value)}{whose}"
        case "max_trips":
            return f"up to {value} trips for each drone"
        case "ferry":
            return "ferry flights (--ferry)"
        case "horizon_s":
            return f"the horizon moved to {moment(instance, value)}"
        case "due_s":
            return _moved_deadlines(instance, value)
        case "per_late_s":
            return f"late deliveries at a price (such as --cost-per-late-s {value:.10g})"
        case "always_open":
            return f"{named('hive', value)} always open (--always-open)"
        case "capacity":
            return f"a capacity of {', '.join(f'{n} at hive {h!r}' for h, n in value.items())}"
    return f"{name} at {value}"


def _moved_deadlines(instance: Instance, due_s: Mapping[str, float]) -> str:
    told = [f"{c!r} moved to {moment(instance, s)}" for c, s in due_s.items()][:_MOST_NAMED]
    rest = len(due_s) - len(told)
    others = f", and {counted(rest, 'other deadline')} moved" if rest else ""
    return f"the deadline of customer {', that of '.join(told)}{others}"

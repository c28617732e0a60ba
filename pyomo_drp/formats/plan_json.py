"""The plan file."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from pyomo_drp.formats.documents import as_list, as_object, members, parse_document, speller
from pyomo_drp.formats.limits import FEWER_SITES, MOST_BYTES
from pyomo_drp.formats.messages import at, brief, warn
from pyomo_drp.formats.text import FilePath, decode, read_bytes
from pyomo_drp.notices import Notice
from pyomo_drp.problem.clock import DayStart
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import evaluate
from pyomo_drp.problem.fields import Fields, expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.records import stands_idle

_OPTIONAL = ("format", "version", "status", "latency_s", "lower_bound_s")
_SINCE_VERSION_2 = ("objective", "lower_bound", "unserved", "reasons", "drone", "launch_s")
_STATE = ("now_s", "grounded", "grounded_groups")  # These are for a day under way.
_STOPS = ("launch", "customers", "landing")
_SERIES = ("arrival_s", "load_kg", "leg_wh")
_TOTALS = ("energy_wh", "duration_s", "launch_s")


def read_plan(path: FilePath, instance: Instance | None = None) -> Plan:
    """Open a plan file. It may break rules: `check_plan` lists them.

    With an instance, the times, loads and energy of each trip that has not flown are worked out
    anew, and the plan can be drawn. The latency and the objective stay as the file states them.
    """
    if instance is not None:
        expect("instance", instance, Instance)
    plan, flown = _read(path, instance)
    if flown is None:
        return plan
    if stale := _stale_figures(plan.routes, flown.routes):
        warn(path, f"the instance gives other values for {', '.join(stale)}; using the instance's")
    day_start = flown.day_start or plan.day_start
    timed = replace(plan, routes=flown.routes, instance=flown.instance, day_start=day_start)
    Fields(timed).store("as_stated", plan.as_stated)
    return timed


def _read(path: FilePath, instance: Instance | None) -> tuple[Plan, Plan | None]:
    """The plan with the routes that are stated, and as the instance flies it if it can."""
    with at(path):
        text = decode(read_bytes(path, MOST_BYTES, FEWER_SITES), path)
        document = parse_document(text, Plan.format)
        found = members(document, ("routes",), (*_OPTIONAL, *_SINCE_VERSION_2[:4], *_STATE))
        # Version 1 let a dispatcher add any key to a route, such as a drone's serial number.
        version = found.get("version") or (3 if instance and instance.groups else None)
        entries = as_list(found["routes"], "routes")
        routes = _routes(entries, path, version)
        if instance:
            routes = respelt(routes, instance.site_index, [group.name for group in instance.groups])
        state: dict[str, Any] = _given(found, ("now_s",))
        state["grounded"] = tuple(map(_drone, as_list(found.get("grounded", []), "grounded")))
        state["grounded_groups"] = _grounded_groups(found.get("grounded_groups", []), instance)
        state["day_start"] = _day_start(entries)
        flown = evaluate(instance, Plan(routes, math.nan, **state))[0] if instance else None
        if "latency_s" not in found and instance is None:
            raise InstanceError("the key 'latency_s' is missing")
        figures = _figures(found, flown) | _orders_left_out(found, instance)
        plan = Plan(routes, status=_status(found.get("status", "feasible")), **figures, **state)
    if flown is not None:
        Fields(plan).store("as_stated", _as_stated(plan, flown, "unserved" in found))
    return plan, flown


def _figures(found: dict[str, Any], flown: Plan | None) -> dict[str, Any]:
    """The figures that the file states. The flown plan gives those that it lacks."""
    figures: dict[str, Any] = {"latency_s": math.nan}
    if flown is not None:
        figures = {"latency_s": flown.latency_s, "unserved": flown.unserved}
        if "latency_s" not in found or flown.objective != flown.latency_s:
            figures["objective"] = flown.objective
    for key in "latency_s", "objective":
        if key in found:
            figures[key] = _number(found[key], key)
    return figures | _given(found, ("lower_bound_s", "lower_bound"))


def _orders_left_out(found: dict[str, Any], instance: Instance | None) -> dict[str, Any]:
    spelt = speller(instance.site_index if instance else ())
    stated: dict[str, Any] = {}
    if "unserved" in found:
        stated["unserved"] = tuple(map(spelt, _ids(as_list(found["unserved"], "unserved"))))
    if "reasons" in found:
        with at("reasons"):
            reasons = as_object(found["reasons"]).items()
        stated["stated_reasons"] = tuple((spelt(order), str(why)) for order, why in reasons)
    return stated


def _as_stated(plan: Plan, flown: Plan, lists_unserved: bool) -> Plan:
    """The plan with nothing from an instance that may have changed, unless it has no times."""
    if not any(route.launch_s or route.duration_s for route in plan.routes):
        plan = replace(plan, routes=flown.routes, day_start=flown.day_start)
    return replace(plan, unserved=plan.unserved if lists_unserved else ())


def plan_document(plan: Plan) -> dict[str, Any]:
    """The file's content. `documents.write_document` saves it."""
    left_out = _SINCE_VERSION_2 if plan.version == 1 else ()
    document: dict[str, Any] = {
        "format": plan.format,
        "version": plan.version,
        "status": plan.status,
        "objective": plan.objective,
        "lower_bound": plan.lower_bound,
        "latency_s": plan.latency_s,
        "lower_bound_s": plan.lower_bound_s,
        "unserved": list(plan.unserved),
    }
    if plan.version > 1 and plan.reasons:
        document["reasons"] = plan.reasons
    if plan.now_s or plan.grounded:
        document["now_s"] = plan.now_s
        document["grounded"] = list(plan.grounded)
    if plan.grounded_groups:
        document["grounded_groups"] = plan.grounded_groups
    document["routes"] = [
        {key: value for key, value in entry.items() if key not in left_out}
        for entry in route_entries(plan.routes, plan.instance, plan.day_start)
    ]
    return {key: value for key, value in document.items() if key not in left_out}


def route_entries(
    routes: Iterable[Route], instance: Instance | None, day_start: str | None = None
) -> Iterator[dict[str, Any]]:
    """Each route as a file holds it.

    The day's start is told in every route. All releases pass over a key that they do not know
    there, whereas one at the top would shut them out of the file.
    """
    for route in routes:
        entry = {"drone": route.drone} | asdict(route) | {"day_start": day_start}
        if instance is not None and not stands_idle(instance, route):
            del entry["flight_s"]
        yield {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in entry.items()
            if value not in (None, ()) or key in _STOPS
        }


def _routes(entries: list[Any], path: FilePath, version: float | None) -> tuple[Route, ...]:
    known = _route_keys(version)
    routes = []
    extras: dict[str, None] = {}
    for number, entry in enumerate(Notice().through(entries, "reading routes"), 1):
        with at(f"route {number}"):
            # A dispatcher may add keys. Beside a missing one, a strange key is a misspelling.
            complete = all(key in as_object(entry) for key in _STOPS)
            notes = _notes(entry) if complete else {}
            added = [key for key in entry if complete and key not in (*known, *notes)]
            if version is None and not _is_drone(entry.get("drone")):
                added.append("drone")
            found = members(entry, _STOPS, (*known, *notes, *added))
            route = _route({key: found[key] for key in found if key not in added})
            routes.append(replace(route, flight_s=notes.get("flight_s", ())))
            extras |= dict.fromkeys(added)
    if extras:
        warn(path, f"ignored in routes: {', '.join(map(repr, extras))}")
    return tuple(routes)


def _route_keys(version: float | None) -> list[str]:
    keys = [*_STOPS, *_SERIES, *_TOTALS, "drone"]
    if version == 1:
        return [key for key in keys if key not in _SINCE_VERSION_2]
    return [*keys, "group"] if version and version >= 3 else keys


def _notes(entry: dict[str, Any]) -> dict[str, Any]:
    """The keys that a route of any version may have. In another form, they are a dispatcher's."""
    notes: dict[str, Any] = {}
    if "day_start" in entry:
        with suppress(InstanceError):
            notes["day_start"] = str(DayStart.of(entry["day_start"]))
    if "flight_s" in entry:
        with suppress(InstanceError):
            legs = as_list(entry["flight_s"], "flight_s")
            if len(legs) == len(as_list(entry["customers"], "customers")) + 1:
                notes["flight_s"] = tuple(_number(leg, "flight_s") for leg in legs)
    return notes


def _day_start(entries: list[Any]) -> str | None:
    starts = {_notes(entry).get("day_start") for entry in entries} - {None}
    if len(starts) > 1:
        told = " and ".join(sorted(map(str, starts))[:2])
        raise InstanceError(f"the routes have different values of day_start, such as {told}")
    return starts.pop() if starts else None


def _grounded_groups(pairs: Any, instance: Instance | None) -> tuple[tuple[int, str], ...]:
    spelt = speller(group.name for group in (instance.groups if instance else ()))
    for pair in as_list(pairs, "grounded_groups"):
        if not isinstance(pair, list) or len(pair) != 2 or not isinstance(pair[1], str):
            raise InstanceError(
                f'grounded_groups must hold pairs such as [2, "small"], not {brief(pair)}'
            )
    return tuple((_drone(drone), spelt(group)) for drone, group in pairs)


def _route(entry: dict[str, Any]) -> Route:
    stops = _ids([entry["launch"], *as_list(entry["customers"], "customers"), entry["landing"]])
    figures: dict[str, Any] = {
        key: tuple(_number(value, key) for value in as_list(entry.get(key, []), key))
        for key in _SERIES
    }
    drone = None if entry.get("drone") is None else _drone(entry["drone"])
    figures |= _given(entry, _TOTALS)
    if not isinstance(group := entry.get("group"), str | None):
        raise InstanceError(f"group must be text in quotes, not {brief(group)}")
    figures["group"] = group
    return Route(stops[0], stops[1:-1], stops[-1], drone=drone, **figures)


def respelt(
    routes: Iterable[Route], sites: Iterable[str], groups: Iterable[str]
) -> tuple[Route, ...]:
    """The routes, with sites and groups named as those spell themselves."""
    site = speller(sites)
    group = speller(groups)
    return tuple(
        replace(
            r,
            launch=site(r.launch),
            customers=(*map(site, r.customers),),
            landing=site(r.landing),
            group=r.group and group(r.group),
        )
        for r in routes
    )


def flown_trips(entries: Any, place: FilePath) -> tuple[Route, ...]:
    """The routes under an instance file's key `flown`."""
    with at("flown"):
        for number, entry in enumerate(as_list(entries, "flown"), 1):
            if missing := [key for key in ("drone", "launch_s") if key not in as_object(entry)]:
                raise InstanceError(f"route {number}: the key {missing[0]!r} is missing")
        return _routes(entries, place, 3)


def _drone(value: Any) -> int:
    if value is None or not _is_drone(value):
        raise InstanceError(f"drone must be a whole number of at least 1, not {brief(value)}")
    return int(value)


def _is_drone(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and 1 <= value < 1e15 and value % 1 == 0)


def _ids(values: list[Any]) -> tuple[str, ...]:
    for value in values:
        if not isinstance(value, str):
            raise InstanceError(f"an id must be text in quotes, not {brief(value)}")
    return tuple(values)


def _given(entry: dict[str, Any], keys: tuple[str, ...]) -> dict[str, float]:
    return {key: _number(entry[key], key) for key in keys if entry.get(key) is not None}


def _number(value: Any, name: str) -> float:
    if type(value) not in (int, float) or not 0 <= value < 1e300:
        raise InstanceError(
            f"{name} must be a finite number that is not negative, not {brief(value)}"
        )
    return float(value)


def _status(value: Any) -> Any:
    if value not in ("optimal", "feasible"):
        raise InstanceError(f"status must be 'optimal' or 'feasible', not {brief(value)}")
    return value


def _stale_figures(stated: tuple[Route, ...], flown: tuple[Route, ...]) -> list[str]:
    def agree(given: Any, true: Any) -> bool:
        if isinstance(given, tuple):
            return not given or (len(given) == len(true) and all(map(agree, given, true)))
        if given is None or true is None:
            return given is None
        return math.isclose(given, true, rel_tol=1e-6, abs_tol=1e-6)

    timed = any(route.launch_s for route in stated)  # It is 0 where the file does not say.
    return [
        key
        for key in _SERIES + (_TOTALS if timed else _TOTALS[:-1])
        if not all(
            agree(getattr(a, key), getattr(b, key)) for a, b in zip(stated, flown, strict=True)
        )
    ]

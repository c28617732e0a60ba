"""The plan file."""

import math
from dataclasses import asdict, replace
from typing import Any

from pyomo_drp.formats.documents import as_list, as_object, members, parse_document
from pyomo_drp.formats.messages import at, brief, warn
from pyomo_drp.formats.text import FilePath, decode, read_bytes
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import evaluate
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route

_OPTIONAL = ("format", "version", "status", "latency_s", "lower_bound_s")
_STOPS = ("launch", "customers", "landing")
_SERIES = ("arrival_s", "load_kg", "leg_wh")
_TOTALS = ("energy_wh", "duration_s")


def read_plan(path: FilePath, instance: Instance | None = None) -> Plan:
    """Open a plan file. It may break rules: `check_plan` lists them.

    With an instance, each route's times, loads and energy are worked out anew, and the plan can be
    drawn. The latency stays as the file states it.
    """
    if instance is not None:
        expect("instance", instance, Instance)
    with at(path):
        document = parse_document(decode(read_bytes(path), path), Plan.format)
        found = members(document, ("routes",), _OPTIONAL)
        routes = _routes(as_list(found["routes"], "routes"), path)
        flown = evaluate(instance, (route.stops for route in routes))[0] if instance else None
        if "latency_s" in found:
            latency_s = _number(found["latency_s"], "latency_s")
        elif instance is None:
            raise InstanceError("the key 'latency_s' is missing")
        else:
            latency_s = math.nan if flown is None else flown.latency_s
        bound = found.get("lower_bound_s")
        bound_s = None if bound is None else _number(bound, "lower_bound_s")
        plan = Plan(routes, latency_s, _status(found.get("status", "feasible")), bound_s)
    if flown is None:
        return plan
    if stale := _stale_figures(routes, flown.routes):
        warn(path, f"the instance gives other values for {', '.join(stale)}; using the instance's")
    return replace(plan, routes=flown.routes, instance=instance)


def plan_document(plan: Plan) -> dict[str, Any]:
    """The file's content. `documents.write_document` saves it."""
    return {
        "format": plan.format,
        "version": plan.version,
        "status": plan.status,
        "latency_s": plan.latency_s,
        "lower_bound_s": plan.lower_bound_s,
        "routes": [
            {
                key: list(value) if isinstance(value, tuple) else value
                for key, value in asdict(route).items()
                if value not in (None, ()) or key in _STOPS
            }
            for route in plan.routes
        ],
    }


def _routes(entries: list[Any], path: FilePath) -> tuple[Route, ...]:
    routes = []
    extras: dict[str, None] = {}
    for number, entry in enumerate(entries, 1):
        with at(f"route {number}"):
            # A dispatcher may add keys. Beside a missing one, a strange key is a misspelling.
            complete = all(key in as_object(entry) for key in _STOPS)
            added = [key for key in entry if complete and key not in _STOPS + _SERIES + _TOTALS]
            routes.append(_route(members(entry, _STOPS, (*_SERIES, *_TOTALS, *added))))
            extras |= dict.fromkeys(added)
    if extras:
        warn(path, f"ignored in routes: {', '.join(map(repr, extras))}")
    return tuple(routes)


def _route(entry: dict[str, Any]) -> Route:
    stops = [entry["launch"], *as_list(entry["customers"], "customers"), entry["landing"]]
    for stop in stops:
        if not isinstance(stop, str):
            raise InstanceError(f"an id must be text in quotes, not {brief(stop)}")
    figures: dict[str, Any] = {
        key: tuple(_number(value, key) for value in as_list(entry.get(key, []), key))
        for key in _SERIES
    }
    figures |= {key: _number(entry[key], key) for key in _TOTALS if entry.get(key) is not None}
    return Route(stops[0], tuple(stops[1:-1]), stops[-1], **figures)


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
        return given is None or math.isclose(given, true, rel_tol=1e-6, abs_tol=1e-6)

    return [
        key
        for key in _SERIES + _TOTALS
        if not all(
            agree(getattr(a, key), getattr(b, key)) for a, b in zip(stated, flown, strict=True)
        )
    ]

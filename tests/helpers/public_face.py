"""What a user's program can see of the package, as plain data.

`python tests/helpers/public_face.py FOLDER`, with a release on the import path, freezes the
documented part of that release's face, its pickles and its files, for `tests/compatibility`.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import pickle
import re
import sys
from pathlib import Path
from unittest import mock

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.version import version_info

import pyomo_drp as drp
from pyomo_drp.cli import main


def windy_town():
    return drp.Instance(
        name="windy",
        hives=[drp.Hive("Süd", 0, 0, capacity=2), drp.Hive("Nord", 300, 2500)],
        customers=[
            drp.Customer("a", 600, 800, demand_kg=0.7),
            drp.Customer("b", 600, 1800, demand_kg=1.2, service_s=30),
            drp.Customer("c", -900, 300, demand_kg=2.5),
        ],
        drones=2,
        drone=drp.Drone.alta8(battery_wh=100, reserve=0.1),
        uncertainty=drp.Uncertainty(psi=1, relative_deviation=0.2),
        wind=drp.Wind(speed_m_s=3, from_deg=270),
    )


def measured_town():
    times = [[(7 * a + 11 * b) % 13 * 10 * (a != b) for b in range(5)] for a in range(5)]
    spread = drp.Uncertainty(psi=0.5, deviation_s=[row[::-1] for row in times])
    return dataclasses.replace(
        windy_town(), wind=None, flight_time_s=times, uncertainty=spread, landing="home"
    )


def working_day():
    """With every field that the second release added, but for zones."""
    return drp.Instance(
        name="day",
        hives=[drp.Hive("Süd", 0, 0, cost=40), drp.Hive("Nord", 300, 2500)],
        customers=[
            drp.Customer("a", 600, 800, demand_kg=1.7, priority=3, release_s=50, due_s=900),
            drp.Customer("b", 600, 1800, demand_kg=1.2, service_s=30, ready_s=400),
            drp.Customer("c", -900, 300, demand_kg=2.5, release_s=200),
            drp.Customer("far", 4000, 4000, demand_kg=0.5, skip_cost=300),
        ],
        drones=2,
        min_drones=1,
        drone=drp.Drone.alta8(payload_kg=3),
        max_trips=None,
        turnaround_s=60,
        horizon_s=3600,
        costs=drp.Costs(per_wait_s=2, per_flight_s=0.5, per_wh=0.1, per_drone=100),
    )


def zoned_town():
    square = [(200, 300), (400, 300), (400, 500), (200, 500)]
    zones = [
        drp.NoFlyZone("park", outline=square),
        drp.NoFlyZone("mast", centre=(-450, 150), radius_m=80),
    ]
    return dataclasses.replace(windy_town(), wind=None, no_fly=zones)


def mixed_fleet():
    """With groups, stock, ferry flights, an altitude and priced lateness."""
    light = drp.Drone.alta8(payload_kg=2, battery_wh=None, endurance_s=900, max_parcels=1)
    heavy = drp.Drone.alta8(climb_m_s=3, descent_m_s=1.5)
    return drp.Instance(
        name="fleet",
        hives=[drp.Hive("Süd", 0, 0), drp.Hive("Nord", 300, 2500, always_open=True)],
        customers=[
            drp.Customer("a", 600, 800, demand_kg=1.7, due_s=100, hives=["Nord"], place="Clinic"),
            drp.Customer("b", 600, 1800, demand_kg=1.2, groups=["heavy"]),
            drp.Customer("c", -900, 300, demand_kg=0.5, release_s=600),
        ],
        groups=[
            drp.DroneGroup("light", light, count=1, min_count=1, base="Süd", per_drone=20),
            drp.DroneGroup("heavy", heavy, count=1, from_s=30, until_s=3000, per_flight_s=0.1),
        ],
        max_trips=None,
        ferry=True,
        altitude_m=60,
        drop_m=10,
        costs=drp.Costs(per_late_s=3),
    )


def day_under_way():
    first = drp.solve(mixed_fleet(), threads=1)
    flown = [route for route in first.routes if route.launch_s < 100]
    heavy = [route.drone for route in flown if route.group == "heavy"]
    return dataclasses.replace(mixed_fleet(), flown=flown, now_s=100, grounded=heavy[:1])


def laboratory():
    """With measured power, pickups, and charging on the pad."""
    drone = drp.Drone(
        payload_kg=3,
        speed_m_s=20,
        battery_wh=200,
        power_w=[(0, 600), (2, 700), (3, 720)],
        hover_power_w=[(0, 1500), (3, 1900)],
        charge_s=1200,
        swaps_battery=False,
    )
    return drp.Instance(
        name="lab",
        hives=[drp.Hive("Süd", 0, 0, chargers=1)],
        customers=[
            drp.Customer("a", 600, 800, demand_kg=1.7, service_s=30, pickup_kg=0.5),
            drp.Customer("b", 600, 1800, pickup_kg=2.8, return_by_s=900),
            drp.Customer("c", -900, 300, demand_kg=2.5),
        ],
        drones=1,
        drone=drone,
        max_trips=None,
        altitude_m=40,
    )


TOWNS = windy_town, measured_town, working_day, zoned_town  # A release has frozen the first few.
FLEETS = mixed_fleet, day_under_way, laboratory  # These need implicit models.
RESULTS = (  # Users are given these, and make none.
    *("Changes", "DayRisk", "Diagnosis", "Progress", "Remedy", "RouteRisk", "Simulation"),
    "Statistics",
)


def signatures():
    """Each callable's parameters as `name kind default`; None for what is only read."""
    public = {name: getattr(drp, name) for name in drp.__all__}
    public["solvers.find_nlp_solver"] = drp.solvers.find_nlp_solver
    town = windy_town()
    public["diagnose()"] = type(drp.diagnose(town))
    public["simulate()"] = type(drp.simulate(town, drp.solve(town), samples=2))
    found = {}
    for name, thing in public.items():
        made_by_users = not name.endswith("()") and name not in RESULTS
        found[name] = parameters(thing) if made_by_users else None
        if inspect.isclass(thing):
            found |= {f"{name}.{key}": parameters(getattr(thing, key, 0)) for key in _own(thing)}
    return found


def _own(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("pyomo_drp")]
    keys = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
    return sorted(key for key in keys if not key.startswith("_"))


def parameters(thing):
    data_class = inspect.isclass(thing) and dataclasses.is_dataclass(thing)  # Not a default value.
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or data_class):
        return None
    return [
        f"{p.name} {p.kind.name} {'' if p.default is p.empty else repr(p.default)}".strip()
        for p in inspect.signature(thing).parameters.values()
    ]


def exceptions():
    kinds = (getattr(drp, name) for name in drp.__all__ if name.endswith("Error"))
    return {f"{kind.__name__} is a {base.__name__}": True for kind in kinds for base in kind.mro()}


def models():
    for town in TOWNS:
        yield drp.build_model(town(), energy_form="big_m" if town is measured_town else "flow")
    yield from (drp.build_model(town(), implicit=True) for town in FLEETS)


def components():
    """The kind and the number of indices of each component: in each form, and of a day."""
    found = {}
    for form, m in zip(("flow", "big_m", "day", "zones", "implicit"), models(), strict=False):
        for part in m.component_objects():
            if bases := [k for k in part.ctype.mro() if k.__module__.startswith("pyomo.")]:
                found[f"{form}: {part.name}"] = f"{bases[0].__name__} {part.dim()}"
    return found


def solver_options():
    return {
        f"{name}: {option}": repr(SolverFactory(name).config.get(option).value())
        for name in ("drp.vndm", "drp.oa")
        for option in SolverFactory(name).config
    }


def flags():
    """For each command, its positional arguments by place and its flags by every spelling."""
    made = mock.patch.object(
        argparse.ArgumentParser,
        "__init__",
        autospec=True,
        side_effect=argparse.ArgumentParser.__init__,
    )
    with made as spy, contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main(["--version"])
    found = {}
    for parser in (call.args[0] for call in spy.call_args_list):
        places = iter(range(1, 99))
        for action in parser._actions:
            for name in action.option_strings or [f"argument {next(places)}"]:
                need = "required" if action.required else f"default {action.default!r}"
                takes = "no value" if action.nargs == 0 else "a value"
                found[f"{parser.prog} {name}"] = f"{takes}, {need}"
                found |= {f"{parser.prog} {name} {word}": True for word in action.choices or ()}
    return found


def freeze(folder):
    root = Path(drp.__file__).parents[1]
    manual = "".join(page.read_text(encoding="utf-8") for page in root.glob("docs/*.md"))
    manual += "".join(getattr(drp, name).__doc__ for name in drp.__all__)
    attributes = re.findall(r"^ {8}(\w+):", manual, re.MULTILINE)
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL))
    words = {"diagnose()", "simulate()", *drp.__all__, *attributes, *re.findall(r"\w+", code)}
    face = {"exceptions": exceptions(), "flags": flags()}
    for read in signatures, components, solver_options:
        told = {k: v for k, v in read().items() if re.split("[. ]", k)[-1] in words}
        face[read.__name__] = told
    (folder / "face.json").write_text(json.dumps(face, indent=1) + "\n", encoding="utf-8")
    solved = list(models())
    for m in solved:
        pyo.SolverFactory("drp.vndm").solve(m)
    towns = [town() for town in TOWNS + FLEETS]
    plans = [drp.solve(town) for town in towns]  # First, so that the towns hold their caches.
    saved = {"instances": towns, "plans": plans, "models-{}.{}".format(*version_info): solved}
    for name, things in saved.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(things))
    for town, plan in zip(TOWNS + FLEETS, plans, strict=True):
        drp.write_instance(town(), folder / f"{town.__name__}.json")
        plan.write(folder / f"{town.__name__}-plan.json")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))

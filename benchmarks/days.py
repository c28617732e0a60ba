"""Days as they happen: a re-plan halfway through, and a replay beside other dispatchers."""

import argparse
import random
import time
from dataclasses import replace

from common import print_table, warm_up
from dispatcher import dispatch
from towns import town

import pyomo_drp as drp

NEW_ORDERS = 5


def replanned(day: drp.Instance, time_limit: float) -> dict:
    """A few orders come in halfway through the day. One second is set beside a long run."""
    plan = drp.solve(day, time_limit=5, progress=False)
    rng = random.Random(0)
    now_s = max(route.launch_s for route in plan.routes) / 2
    new = [
        replace(like, id=f"new{number}", release_s=now_s, ready_s=0, due_s=None)
        for number, like in enumerate(rng.sample(day.customers, NEW_ORDERS))
    ]
    day = replace(day, customers=[*day.customers, *new])
    began = time.perf_counter()
    quick = drp.replan(day, plan, now_s, time_limit=1, progress=False)
    seconds = time.perf_counter() - began
    long = drp.replan(day, plan, now_s, time_limit=time_limit, progress=False)
    return {
        "quick": quick.objective,
        "s": seconds,
        "long": long.objective,
        "above it %": 100 * (quick.objective / long.objective - 1),
        "its gap %": 100 * long.gap,
    }


def replayed(day: drp.Instance, time_limit: float) -> dict:
    """Each dispatcher's objective as a multiple of that with hindsight."""
    hindsight = drp.solve(day, time_limit=time_limit, progress=False).objective
    began = time.perf_counter()
    ahead = drp.replay(day, hindsight_s=0).objective
    seconds = time.perf_counter() - began
    return {
        "hindsight": hindsight,
        "replay": ahead / hindsight,
        "s": seconds,
        "no look-ahead": drp.replay(day, hindsight_s=0, look_ahead=False).objective / hindsight,
        "simple": None if day.groups else dispatch(day)[0] / hindsight,
    }


def main() -> None:
    measures = {"replan": replanned, "replay": replayed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=measures)
    parser.add_argument("days", nargs="+", help="instance files, or names that towns.py generates")
    parser.add_argument("--time-limit", type=float, default=60, help="of the run to compare with")
    options = parser.parse_args()
    rows = []
    warm_up()
    for name in options.days:
        day = town(name, 0)
        rows.append({"day": day.name} | measures[options.what](day, options.time_limit))
    print_table(rows)


if __name__ == "__main__":
    main()

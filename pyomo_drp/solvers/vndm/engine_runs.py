"""Runs the engines on relaxations, and puts what they find on record."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.side_constraints.constraints import built_in_variables
from pyomo_drp.problem.evaluation import Itinerary, itineraries
from pyomo_drp.solvers.reading.candidate import Candidate, make_candidate
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record, StoppedError
from pyomo_drp.solvers.vndm.joining import JointFleets
from pyomo_drp.solvers.vndm.relaxation import Relaxation


def limits_for(
    share: float, record: Record, config: SolverConfig, most_s: float = math.inf
) -> dict[str, Any]:
    """The limits of a run that may take a share of the time, and at most so many seconds.

    On one thread that share is counted as work, so that the solve repeats on a busy machine.
    """
    if config.threads != 1:
        return {"time_limit": min(share * record.clock.left_s, most_s)}
    whole_s = math.inf if share == 1 or config.time_limit is None else config.time_limit
    return {"time_limit": record.clock.left_s, "work_limit": min(share * whole_s, most_s)}


def run_engines(
    relaxation: Relaxation,
    exact: bool | None,
    limits: dict[str, Any],
    record: Record,
    config: SolverConfig,
) -> Outcome:
    """Solve a relaxation. `exact` says that the model's relaxations leave nothing out.

    With None, it is of another problem, and its figures say nothing of the model. The `limits` may
    also have a gap or a number of steps.
    """
    from pyomo_drp.engines.optimize import optimize  # This loads Numba.

    joint = relaxation.joint
    alone = relaxation.alone and exact is not None
    whole = exact and alone
    options = {"rel_gap": config.rel_gap if whole else 0.0, "iterations": config.iterations}

    def for_the_model(now: Outcome) -> Outcome:
        """What a relaxation's plan and bound say of the whole model."""
        objective = now.objective if whole else math.inf
        return replace(now, objective=objective, bound=now.bound if alone else -math.inf)

    def call_back(now: Outcome) -> bool:
        return record.call_back(
            for_the_model(now), partial(joint.days_of, joint.fleets[0], now.schedules)
        )

    record.clock.check()
    outcome = optimize(
        relaxation.nets,
        relaxation.side_constraints,
        start=_start(joint, record) or None,
        gives_way=not any(fleet.internals.implicit for fleet in joint.fleets),
        seed=config.seed,
        threads=config.threads,
        on_progress=call_back,
        on_task_end=lambda now: record.log_news(now.found_by or "route master", for_the_model(now)),
        **options | limits,
    )
    record.totals += outcome.statistics.without_bound() if exact is None else outcome.statistics
    # A plan for all fleets is still to be offered, but one for only some of them is no use.
    if outcome.interrupted and not alone:
        raise KeyboardInterrupt
    if record.stopped and not alone:
        raise StoppedError
    began_s = record.clock.elapsed_s - outcome.seconds
    return replace(outcome, found_at_s=began_s + outcome.found_at_s)


def _start(joint: JointFleets, record: Record) -> list[tuple[Path, int]]:
    """The best plan so far, or else a warm start that is not valid, which the search may mend."""
    best = record.best
    paths = []
    for fleet in joint.fleets:
        days = itineraries(best.routes(fleet)) if best else record.start.get(fleet, [])
        paths += joint.paths_of(fleet, days)
    return paths


def offer_plans(
    statement: Statement,
    relaxations: Sequence[Relaxation],
    outcomes: Sequence[Outcome],
    record: Record,
) -> Candidate | None:
    """The fleets' plans as one candidate. None if a fleet has no plan."""
    routes: dict[Fleet, list[Itinerary]] = {}
    hint: dict[int, float] = {}
    for relaxation, outcome in zip(relaxations, outcomes, strict=True):
        if outcome.paths is None:
            return None
        routes |= {
            f: relaxation.joint.days_of(f, outcome.schedules) for f in relaxation.joint.fleets
        }
        hint |= free_values(statement, relaxation, outcome)
    candidate = make_candidate(statement, [routes[f] for f in statement.fleets], hint, record.clock)
    record.offer(
        candidate,
        " and ".join(sorted({outcome.found_by for outcome in outcomes})),
        found_at_s=max(outcome.found_at_s for outcome in outcomes),
        fixed_cost=sum(outcome.fixed_costs for outcome in outcomes),
    )
    return candidate


def free_values(statement: Statement, relaxation: Relaxation, outcome: Outcome) -> dict[int, float]:
    """Those that the engines chose, by key. There are none if presolve left no side constraints."""
    if outcome.values is None:
        return {}
    values = outcome.values[built_in_variables(relaxation.nets) :].tolist()
    pairs = zip(statement.free, values, strict=True)
    return {key: value * statement.units.get(key, 1.0) for key, value in pairs}


def joint_bound(outcomes: Sequence[Outcome]) -> float:
    """The sum of the relaxations' bounds, which is infinite as soon as one has no plan."""
    bounds = [outcome.bound for outcome in outcomes]
    return max(bounds) if any(outcome.infeasible for outcome in outcomes) else sum(bounds)

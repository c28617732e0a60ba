"""Runs the engines on relaxations, and puts what they find on record."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.routing.network import path_of, stops_of
from pyomo_drp.engines.rules.extension import stock_variables
from pyomo_drp.problem.evaluation import stops_by_drone
from pyomo_drp.solvers.reading.candidate import Candidate, make_candidate
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.relaxation import Relaxation


def run_engines(
    relaxation: Relaxation, time_limit: float | None, record: Record, config: SolverConfig
) -> Outcome:
    from pyomo_drp.engines.optimize import optimize  # Loads Numba.

    record.clock.check()
    fleet, best = relaxation.fleet, record.best
    outcome = optimize(
        relaxation.net,
        relaxation.extension,
        start=[path_of(fleet.instance, stops) for stops in stops_by_drone(best.routes(fleet))]
        if best
        else None,
        time_limit=time_limit,
        seed=config.seed,
        threads=config.threads,
        on_progress=partial(_log_news, record, set()) if relaxation.whole else None,
    )
    # The plan of a lone fleet is still to be offered; that of one fleet among several is no use.
    if outcome.interrupted and not relaxation.alone:
        raise KeyboardInterrupt
    began_s = record.clock.elapsed_s - outcome.seconds
    return replace(outcome, found_at_s=began_s + outcome.found_at_s)


def offer_plans(
    statement: Statement,
    relaxations: Sequence[Relaxation],
    outcomes: Sequence[Outcome],
    record: Record,
) -> Candidate | None:
    """The fleets' plans as one candidate. None if a fleet has no plan."""
    routes = []
    hint: dict[int, float] = {}
    for relaxation, outcome in zip(relaxations, outcomes, strict=True):
        if outcome.paths is None:
            return None
        routes.append([stops_of(relaxation.fleet.instance, path) for path in outcome.paths])
        if outcome.values is not None:
            hint |= dict(
                zip(
                    statement.free,
                    outcome.values[stock_variables(relaxation.net) :].tolist(),
                    strict=True,
                )
            )
    candidate = make_candidate(statement, routes, hint, record.clock)
    record.offer(
        candidate,
        " and ".join(sorted({outcome.found_by for outcome in outcomes})),
        found_at_s=max(outcome.found_at_s for outcome in outcomes),
        fees=sum(outcome.fees for outcome in outcomes),
    )
    return candidate


def joint_bound(outcomes: Sequence[Outcome]) -> float:
    """The sum of the fleets' bounds, which is infinite as soon as one fleet has no plan."""
    bounds = [outcome.bound for outcome in outcomes]
    return max(bounds) if any(outcome.infeasible for outcome in outcomes) else sum(bounds)


def _log_news(record: Record, seen: set[tuple[float, float]], outcome: Outcome) -> bool:
    if (outcome.objective, outcome.bound) not in seen:
        seen.add((outcome.objective, outcome.bound))
        record.log(outcome.found_by or "route master", outcome.objective, outcome.bound)
    return False

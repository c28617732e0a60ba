"""Runs of the engines that look for a model's plans in an easier problem."""

import math
from typing import Any, NamedTuple

from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.routing.instances import itineraries_of, networks_of
from pyomo_drp.solvers.reading.candidate import make_candidate
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.engine_runs import joint_bound, limits_for, offer_plans, run_engines
from pyomo_drp.solvers.vndm.relaxation import relax
from pyomo_drp.solvers.vndm.tying.boxes import Box, restated

_PLAIN_SHARE = 0.1  # The plain problem gets this share of the time,
_PLAIN_WORK_PER_CUSTOMER = 0.01  # and at most so much work.


class BoxResult(NamedTuple):
    """These are of the restated model, so the plan's true objective may be higher."""

    objective: float
    bound: float


def solve_box(
    statement: Statement,
    box: Box,
    share: float,
    record: Record,
    config: SolverConfig,
    **options: Any,
) -> BoxResult:
    """Solve the restated model in a share of the time left, and offer its plan to the model."""
    relaxations, _ = relax(restated(statement, box))
    ends_s = record.clock.left_s * (1 - share) if share < 1 else 0.0
    outcomes = []
    for number, relaxation in enumerate(relaxations):
        left_s = record.clock.left_s
        its_share = share if left_s == math.inf else max(1 - ends_s / (left_s or 1.0), 0.01)
        limits = limits_for(its_share / (len(relaxations) - number), record, config)
        outcomes.append(run_engines(relaxation, None, limits | options, record, config))
        if outcomes[-1].infeasible:
            return BoxResult(math.inf, math.inf)
    offer_plans(statement, relaxations, outcomes, record)
    return BoxResult(sum(outcome.objective for outcome in outcomes), joint_bound(outcomes))


def offer_plain_plan(statement: Statement, record: Record, config: SolverConfig) -> None:
    """Offer the plan of each fleet's own instance, with the best values of the free variables."""
    from pyomo_drp.engines.optimize import optimize  # This loads Numba.

    days = []
    for fleet in statement.fleets:
        outcome = optimize(
            networks_of(fleet.instance, fleet.waived),
            time_limit=_PLAIN_SHARE * record.clock.left_s / len(statement.fleets),
            work_limit=_PLAIN_WORK_PER_CUSTOMER * len(fleet.instance.customers),
            seed=config.seed,
            threads=config.threads,
        )
        record.totals += outcome.statistics.without_bound()
        if outcome.interrupted:
            raise KeyboardInterrupt
        if outcome.paths is None:
            return
        days.append(itineraries_of(fleet.instance, outcome.schedules))
    record.offer(make_candidate(statement, days, {}, record.clock), "plain plan")
    record.log("plain plan")

"""VND-M with the engines: solve what they can, then close any gap on the arcs that matter."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.outcome import Outcome, UnboundedError, meets
from pyomo_drp.solvers.mip.choice import MipSolver
from pyomo_drp.solvers.mip.compact import CompactMaster
from pyomo_drp.solvers.mip.matrix import MipResult
from pyomo_drp.solvers.reading.candidate import read_candidate
from pyomo_drp.solvers.reading.linear import Row
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.cuts import no_good, valid_cuts
from pyomo_drp.solvers.vndm.engine_runs import joint_bound, limits_for, offer_plans, run_engines
from pyomo_drp.solvers.vndm.layered_copy import can_have_layers, layered_copy
from pyomo_drp.solvers.vndm.relaxation import Obstacle, Relaxation, relax
from pyomo_drp.solvers.vndm.tying.consensus import Consensus, shared_variables
from pyomo_drp.solvers.vndm.tying.runs import offer_plain_plan
from pyomo_drp.solvers.vndm.tying.thresholds import ThresholdSearch, thresholds_of

_FIRST_ARCS_PER_CUSTOMER = 15  # The first compact master has so many of the best arcs.
_WIDENING = 2  # After a master is exhausted, the next has this times as many.
_TRY_S_PER_CUSTOMER = 0.05  # The engines get this long on a model that suits them badly.
_FIRST_TRY_WORK = 0.5  # This is enough for the route master to prove a small model with thresholds.


def solve_accelerated(
    statement: Statement, record: Record, solver: MipSolver, config: SolverConfig
) -> None:
    if statement.implicit:
        cause = _solve_implicit(statement, record, config)
        if cause is not None:
            with layered_copy(statement, record, cause) as copy:
                _solve_layered(copy, record, solver, config)
    else:
        _solve_layered(statement, record, solver, config)


def _solve_implicit(statement: Statement, record: Record, config: SolverConfig) -> str | None:
    """Use the engines alone. Returns why the model needs its layers after all, if it does."""
    relaxations, obstacle = relax(statement)
    if obstacle:
        return str(obstacle)
    try:
        if _solve_ties(statement, relaxations, record, config):
            return None
        outcomes = _solve_relaxations(statement, relaxations, record, config)
    except UnboundedError:
        return "the relaxation is unbounded"
    if config.iterations or record.closed:
        return None
    obstacle = _blame_misleading_row(statement, outcomes, record)
    if obstacle and (record.best is None or can_have_layers(statement)):
        return str(obstacle)
    return None


def _solve_layered(
    statement: Statement, record: Record, solver: MipSolver, config: SolverConfig
) -> None:
    relaxations, obstacle = relax(statement)
    if obstacle:
        _blame(obstacle, record)
        if config.iterations and not relaxations:
            raise ValueError(f"iterations needs the route search, but {obstacle}")
    try:
        if not obstacle and _solve_ties(statement, relaxations, record, config):
            relaxations = []
        outcomes = _solve_relaxations(statement, relaxations, record, config)
    except UnboundedError:  # The rows that were left out may bound the model.
        relaxations = []
        outcomes = []
    if config.iterations or record.closed:
        return
    if not obstacle:
        _blame_misleading_row(statement, outcomes, record)
    master = CompactMaster(statement, record.clock)
    _rank_arcs(master, relaxations, [outcome.bound for outcome in outcomes], record, config)
    _close_gap(statement, master, solver, record)


def _solve_ties(
    statement: Statement, relaxations: list[Relaxation], record: Record, config: SolverConfig
) -> bool:
    """Fix and branch on any variables that tie all together. True if the engines can do no more."""
    if config.iterations or not statement.free:
        return False
    if shared_variables(statement, relaxations):
        Consensus(statement, relaxations, record, config).run()
        return True
    if thresholds := thresholds_of(statement, relaxations):
        offer_plain_plan(statement, record, config)
        _solve_relaxations(statement, relaxations, record, config, _FIRST_TRY_WORK)
        if not record.closed:
            ThresholdSearch(statement, thresholds, record, config).run()
    return record.closed


def _blame(obstacle: Obstacle, record: Record) -> None:
    if record.slowed_by != obstacle.name:
        record.slowed_by = obstacle.name
        record.output.say(f"A slower method may be needed, as {obstacle}.")


def _blame_misleading_row(
    statement: Statement, outcomes: list[Outcome], record: Record
) -> Obstacle | None:
    """If the engines' plan fails or costs more at exact values, name the likeliest cause.

    A binary that is nearly 0 counts as 0, and yet it can satisfy a row with a great coefficient.
    """
    if not (outcomes and statement.rows):
        return None
    found = sum(outcome.objective for outcome in outcomes)
    if found == math.inf or meets(record.objective, found):
        return None
    record.clock.check()
    suspect = max(statement.rows, key=lambda row: row.greatest_coefficient)
    obstacle = Obstacle(suspect.source.name, "seems to have a big-M that misleads the engines")
    _blame(obstacle, record)
    return obstacle


def _solve_relaxations(
    statement: Statement,
    relaxations: list[Relaxation],
    record: Record,
    config: SolverConfig,
    most_work: float | None = None,
) -> list[Outcome]:
    if not relaxations:
        return []
    exact = not record.slowed_by
    outcomes: list[Outcome] = []
    for relaxation in relaxations:
        if config.iterations:
            share = 1.0
        elif exact:
            share = 1 / (len(relaxations) - len(outcomes))
        else:  # Something is left out, so half of the time is kept for the compact master.
            share = 0.5 / len(relaxations)
        limits = _limits(relaxation, share, record, config)
        limits |= {"work_limit": most_work} if most_work else {}
        outcomes.append(run_engines(relaxation, exact, limits, record, config))
    roots = [outcome.statistics.root_bound for outcome in outcomes]
    root_bound = None if None in roots else sum(filter(None, roots))
    record.totals = replace(record.totals, root_bound=root_bound)
    record.prove(joint_bound(outcomes), "route master")
    offer_plans(statement, relaxations, outcomes, record)
    record.log("route master")
    if outcomes[-1].interrupted:
        raise KeyboardInterrupt
    return outcomes


def _limits(
    relaxation: Relaxation, share: float, record: Record, config: SolverConfig
) -> dict[str, Any]:
    """The engines get a share of the time, or only a short try where they do badly."""
    if config.iterations or not relaxation.first_tie:
        return limits_for(share, record, config)
    customers = len(relaxation.nets[0].customers)
    return limits_for(share / 4, record, config, _TRY_S_PER_CUSTOMER * customers)


def _rank_arcs(
    master: CompactMaster,
    relaxations: list[Relaxation],
    bounds: list[float],
    record: Record,
    config: SolverConfig,
) -> None:
    from pyomo_drp.engines.arc_bounds import arc_bounds  # This loads Numba.

    if not all(map(math.isfinite, bounds)):
        return
    for relaxation, bound in zip(relaxations, bounds, strict=True):
        record.clock.check()
        limits = _limits(relaxation, 0.3 / len(relaxations), record, config)
        ranks = arc_bounds(relaxation.nets, relaxation.side_constraints, **limits)
        for fleet, site_of in relaxation.joint.site_of.items():
            positions = range(min(len(ranks), fleet.most_stops + 1))
            sites = list(site_of.values())
            from_other_fleets = sum(bounds) - bound
            master.rank(fleet, ranks[np.ix_(positions, sites, sites)] + from_other_fleets)


def _close_gap(
    statement: Statement, master: CompactMaster, solver: MipSolver, record: Record
) -> None:
    """Cut and widen until a proof. Every plan that a cut removes is invalid or on record."""
    ranked = np.sort(master.floors[np.isfinite(master.floors)])
    width = _FIRST_ARCS_PER_CUSTOMER * sum(len(f.routing.customers) for f in statement.fleets)
    cuts: list[Row] = []
    cut_off = math.inf  # This bounds the plans that no-good cuts removed.
    while not record.closed:
        threshold = ranked[width] if width < len(ranked) else math.inf
        kept = (master.floors <= min(threshold, record.objective)) & (master.floors < math.inf)
        left_out = master.floors[~kept].min(initial=math.inf)
        with record.master_iteration():
            result = master.solve(solver, cuts, kept, record.best.point if record.best else None)
        record.prove(min(result.bound, left_out, cut_off), "master")
        cut_off = min(cut_off, _offer_and_cut(statement, result, cuts, record))
        record.log(f"master, {kept.sum()} columns")
        result.raise_if_cut_short(record.clock)
        exhausted = not result.points or meets(record.objective, result.bound)
        if not result.finished or (exhausted and threshold == math.inf):
            return
        if exhausted or result.bound > left_out:
            width *= _WIDENING


def _offer_and_cut(
    statement: Statement, result: MipResult, cuts: list[Row], record: Record
) -> float:
    """Offer a master's solutions, and add to the cuts. Returns a bound on what a no-good cuts."""
    cut_off = math.inf
    for point in reversed(result.points):
        candidate = read_candidate(statement, point, record.clock)
        record.offer(candidate, "master")
        cuts += valid_cuts(statement, candidate)
        if point is result.points[-1] and not meets(record.objective, result.bound):
            cuts.append(no_good(statement, candidate))
            cut_off = candidate.bound
        if record.closed or not record.clock.left_s:
            break
    return cut_off

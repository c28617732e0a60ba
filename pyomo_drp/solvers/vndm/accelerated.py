"""VND-M with the engines: solve what they can, then close any gap on the arcs that matter."""

import math

import numpy as np
from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.outcome import Outcome, UnboundedError, meets
from pyomo_drp.solvers.mip.choice import MipSolver
from pyomo_drp.solvers.mip.compact import CompactMaster
from pyomo_drp.solvers.reading.candidate import read_candidate
from pyomo_drp.solvers.reading.linear import Row
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.cuts import no_good, valid_cuts
from pyomo_drp.solvers.vndm.engine_runs import joint_bound, offer_plans, run_engines
from pyomo_drp.solvers.vndm.relaxation import Relaxation, relax
from pyomo_drp.solvers.vndm.sharing import QuotaSearch

_FIRST_ARCS_PER_CUSTOMER = 15
_WIDENING = 2
_TRY_S_PER_CUSTOMER = 0.05


def solve_accelerated(
    statement: Statement, record: Record, solver: MipSolver, config: SolverConfig
) -> None:
    relaxations = relax(statement)
    try:
        outcomes = _solve_relaxations(statement, relaxations, record, config) if relaxations else []
    except UnboundedError:
        relaxations, outcomes = [], []  # The rows that were left out may bound the model.
    if len(outcomes) > 1 and not record.closed and not any(r.tangled for r in relaxations):
        QuotaSearch(statement, relaxations, record, config).run(outcomes)
    if record.closed:
        return
    master = CompactMaster(statement, record.clock)
    _rank_arcs(master, relaxations, [outcome.bound for outcome in outcomes], record)
    _close_gap(statement, master, solver, record)


def _solve_relaxations(
    statement: Statement, relaxations: list[Relaxation], record: Record, config: SolverConfig
) -> list[Outcome]:
    share = 1 if relaxations[0].whole else 0.5 / len(relaxations)
    outcomes = [run_engines(r, _allowance(r, share, record), record, config) for r in relaxations]
    record.prove(joint_bound(outcomes), "route master")
    offer_plans(statement, relaxations, outcomes, record)
    record.log("route master")
    if outcomes[-1].interrupted:
        raise KeyboardInterrupt
    return outcomes


def _allowance(relaxation: Relaxation, share: float, record: Record) -> float | None:
    """The engines' time limit: a share of the time left, or a short try where they do badly."""
    if not relaxation.tangled:
        return record.clock.share(share)
    customers = len(relaxation.fleet.routing.customers)
    return min(_TRY_S_PER_CUSTOMER * customers, share * record.clock.left_s / 4)


def _rank_arcs(
    master: CompactMaster, relaxations: list[Relaxation], bounds: list[float], record: Record
) -> None:
    from pyomo_drp.engines.arc_bounds import arc_bounds  # Loads Numba.

    if not all(map(math.isfinite, bounds)):
        return
    for relaxation, own in zip(relaxations, bounds, strict=True):
        record.clock.check()
        fleet, seconds = relaxation.fleet, _allowance(relaxation, 0.3 / len(relaxations), record)
        ranks = arc_bounds(relaxation.net, relaxation.extension, time_limit=seconds)
        master.rank(fleet, ranks + (sum(bounds) - own))


def _close_gap(
    statement: Statement, master: CompactMaster, solver: MipSolver, record: Record
) -> None:
    """Cut and widen until a proof. Every plan that a cut removes is invalid or on record."""
    ranked = np.sort(master.floors[np.isfinite(master.floors)])
    width = _FIRST_ARCS_PER_CUSTOMER * sum(len(f.routing.customers) for f in statement.fleets)
    cuts: list[Row] = []
    cut_off = math.inf  # A bound on the plans that no-good cuts removed.
    while not record.closed:
        threshold = ranked[width] if width < len(ranked) else math.inf
        kept = (master.floors <= min(threshold, record.objective)) & (master.floors < math.inf)
        left_out = master.floors[~kept].min(initial=math.inf)
        result = master.solve(solver, cuts, kept, record.best.point if record.best else None)
        record.iterations += 1
        record.prove(min(result.bound, left_out, cut_off), "master")
        for point in reversed(result.points):
            candidate = read_candidate(statement, point, record.clock)
            record.offer(candidate, "master")
            cuts += valid_cuts(statement, candidate)
            if point is result.points[-1] and not meets(record.objective, result.bound):
                cuts.append(no_good(statement, candidate))
                cut_off = min(cut_off, candidate.bound)
            if record.closed or not record.clock.left_s:
                break
        record.log(f"master, {kept.sum()} columns")
        result.raise_if_cut_short(record.clock)
        exhausted = not result.points or meets(record.objective, result.bound)
        if not result.finished or (exhausted and threshold == math.inf):
            return
        if exhausted or result.bound > left_out:
            width *= _WIDENING

"""The restricted master: the linear relaxation of set partitioning over the schedules so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import UnboundedError
from pyomo_drp.engines.parameters import GUESSES, ColumnGenerationParameters
from pyomo_drp.engines.proof.master.cuts import Cuts, LinkingCuts, SubsetRowCuts, batched
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import NO_ENTRIES, Entries, entries, joined
from pyomo_drp.engines.proof.master.region import Region
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.plans import typical
from pyomo_drp.engines.routing.schedule_arrays import (
    arcs_of,
    blank_array,
    by_subproblem,
    junctions_of,
    keep_limits,
    schedule_figures,
    subproblems_of,
)
from pyomo_drp.engines.support import LINKING_CUTS

ZERO = 1e-6  # A value of the linear program that is this small counts as 0.
_MOST_PENALTY = 1e13


@dataclass(frozen=True)
class Duals:
    """Row prices. No plan costs less than `value` plus the reduced costs of its schedules."""

    rows: np.ndarray
    value: float
    phase_one: bool = False  # The master then minimises its artificial variables alone.

    def towards(self, other: "Duals", share: float) -> "Duals":
        """A mix with other prices of the same program. The true value is concave, so no less."""
        rows = self.rows + share * (other.rows - self.rows)
        return Duals(rows, self.value + share * (other.value - self.value), self.phase_one)


@dataclass(frozen=True)
class LpSolution:
    duals: Duals
    variables: np.ndarray
    schedules: np.ndarray  # These schedules are in use,
    flown: np.ndarray  # each to this extent.
    artificial: float  # The artificial variables add up to this.


class Master:
    """Its columns are the formulation's variables, artificial ones, and the `schedules`.

    Every row that needs schedules has an artificial variable, which costs `penalty`. A lack of
    schedules thus never makes the program infeasible, and so its infeasibility is a proof.
    """

    def __init__(self, form: Formulation, context: Context, penalty: float = 0.0) -> None:
        self.form = form
        self.context = context
        self.program = form.linear_program(context)
        self.schedules = blank_array(0, form.width)
        self.cuts: list[Cuts] = []
        self.rows = len(form.row_lower)
        self.penalty = self.first_penalty = penalty or _first_penalty(
            form.net, context.parameters.generation
        )
        self.phase_one = False
        self.box_width = 0.0
        self._cost = np.zeros(0)
        self._known: set[bytes] = set()

        artificial = _artificial_entries(form)
        self.program.add_flows(np.full(len(artificial.row), self.penalty), artificial)
        self._first_schedule = len(form.cost) + len(artificial.row)
        self.enter(Region(form.lower, form.upper))

    def without_schedules(self, region: Region, cutoff: float = math.inf) -> "Master":
        """A new master with the same cuts. Any thread may ask for one."""
        master = Master(self.form, self.context, self.penalty)
        master.enter(region, cutoff)
        for cuts in self.cuts:
            master.add_cuts(cuts, new=False)
        return master

    def columns(self, schedules: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The costs and entries of schedules."""
        cost, matrix = self.form.columns(schedules)
        return cost, joined(matrix, self.cut_entries(schedules)) if self.cuts else matrix

    def cut_entries(self, schedules: np.ndarray, first_row: int = 0) -> Entries:
        """The entries of schedules in the cuts, from some row of the master on."""
        parts = [
            cuts.schedule_entries(schedules, self.form.sites).shifted(rows=rows.start)
            for cuts, rows in self._cut_rows()
            if rows.stop > first_row
        ]
        whole = joined(NO_ENTRIES, *parts)
        return Entries(*(part[whole.row >= first_row] for part in whole)) if first_row else whole

    def variable_entries(self) -> Entries:
        parts = (
            cuts.variable_entries().shifted(rows=rows.start) for cuts, rows in self._cut_rows()
        )
        return joined(self.form.variable_entries, *parts)

    def row_limits(self) -> tuple[np.ndarray, np.ndarray]:
        upper = np.r_[self.form.row_upper, *(np.full(len(cuts), cuts.limit) for cuts in self.cuts)]
        lower = np.r_[self.form.row_lower, np.full(self.rows - len(self.form.row_lower), -np.inf)]
        return lower, upper

    def cut_prices(self, duals: Duals) -> list[tuple[Cuts, np.ndarray]]:
        """Each batch of cuts, with what a schedule pays for an entry in each cut."""
        return [(cuts, np.maximum(-duals.rows[rows], 0)) for cuts, rows in self._cut_rows()]

    def add_schedules(self, schedules: np.ndarray) -> int:
        """Add those that are new, and count them. If any is outside the region, `enter` it."""
        offered = {schedule.tobytes(): index for index, schedule in enumerate(schedules)}
        new = schedules[[index for key, index in offered.items() if key not in self._known]]
        if len(new):
            self._known.update(offered)
            cost, matrix = self.columns(new)
            self.program.add_flows(np.zeros(len(new)) if self.phase_one else cost, matrix)
            self.schedules = np.concatenate([self.schedules, new])
            self._cost = np.concatenate([self._cost, cost])
            self.context.count(columns=len(new))
        return len(new)

    def drop_schedules(self, dropped: np.ndarray) -> None:
        """Remove the schedules marked in a mask over `schedules`."""
        self.program.delete_columns(self._first_schedule + np.flatnonzero(dropped))
        self._known.difference_update(schedule.tobytes() for schedule in self.schedules[dropped])
        self.schedules = self.schedules[~dropped]
        self._cost = self._cost[~dropped]

    def add_cuts(self, cuts: Cuts, *, new: bool = True) -> bool:
        """Add a batch of cuts, and say whether it had any. The statistics count `new` ones."""
        count = len(cuts)
        if count == 0:
            return False
        flown = cuts.schedule_entries(self.schedules, self.form.sites)
        matrix = joined(cuts.variable_entries(), flown.shifted(columns=self._first_schedule))
        self.program.add_rows(np.full(count, -np.inf), np.full(count, cuts.limit), matrix)
        self.cuts = batched(self.cuts, cuts)
        self.rows += count
        self.context.count(cuts=count if new else 0)
        return True

    def add_linking_cuts(self, solution: LpSolution) -> bool:
        """Add those that a solution violates, and say whether there were any."""
        form = self.form
        net = form.net
        if not (form.hives_matter and LINKING_CUTS.supports(*form.subproblems)):
            return False
        # A hive with room for one drone is already open as much as its one schedule is flown.
        undecided = (net.capacity > 1) & (form.lower[: net.hives] < 1)
        opened = np.where(undecided, solution.variables[: net.hives], np.inf)
        opened = np.repeat(opened[:, None], form.sites, axis=1)
        for cuts in self.cuts:  # An approximate solution may violate a cut that is there already.
            if isinstance(cuts, LinkingCuts):
                opened[cuts.hives, cuts.customers] = np.inf
        params = self.context.parameters.cuts
        cuts = LinkingCuts.violated(net, solution.schedules, solution.flown, opened, params)
        return self.add_cuts(cuts)

    def drop_idle_cuts(self, duals: Duals) -> int:
        """Remove the cuts that have no price, but linking cuts. Earlier duals no longer fit.

        Returns the number of subset-row cuts that are left.
        """
        idle = np.zeros(self.rows, bool)
        batches = []
        for cuts, rows in self._cut_rows():
            if not isinstance(cuts, LinkingCuts):
                idle[rows] = -duals.rows[rows] <= ZERO
            if not idle[rows].all():
                batches.append(cuts.kept(~idle[rows]))
        self.program.delete_rows(np.flatnonzero(idle))
        self.cuts = batches
        self.rows -= int(idle.sum())
        return sum(len(cuts) for cuts in self.cuts if isinstance(cuts, SubsetRowCuts))

    def enter(self, region: Region, cutoff: float = math.inf) -> None:
        """Keep to a region's plans, and to schedules that a plan under the cutoff may have."""
        form = self.form
        self.region = region
        self.subproblems = form.tightened(region.lower, region.upper, cutoff)
        self.banned = region.banned(form)
        self.banned_junctions = region.banned_junctions(form)
        upper = np.where(self.allows(self.schedules), np.inf, 0.0)
        self.program.set_bounds(
            np.concatenate(
                [np.arange(len(form.cost)), self._first_schedule + np.arange(len(upper))]
            ),
            np.concatenate([region.lower, np.zeros(len(upper))]),
            np.concatenate([region.upper, upper]),
        )

    def allows(self, schedules: np.ndarray) -> np.ndarray:
        """Which schedules lie in the current region."""
        schedule, tail, head = arcs_of(schedules)
        banned = self.banned[subproblems_of(schedules)[schedule], tail, head]
        allowed = np.bincount(schedule, banned, len(schedules)) == 0
        if len(self.banned_junctions):
            schedule, tail, head = junctions_of(schedules, self.form.net.hives)
            allowed[schedule[self.banned_junctions[tail, head]]] = False
        if self.subproblems is self.form.subproblems:
            return allowed
        return allowed & by_subproblem(keep_limits, self.subproblems, schedules)

    def set_objective(self, *, phase_one: bool = False) -> None:
        """Set the costs anew, with the current penalty and no box on the duals."""
        self.phase_one = phase_one
        self.box_width = 0.0
        artificial = np.ones(self._first_schedule - len(self.form.cost))
        if phase_one:
            self.program.set_costs(np.r_[0 * self.form.cost, artificial, 0 * self._cost])
        else:
            self.program.set_costs(np.r_[self.form.cost, self.penalty * artificial, self._cost])

    def box_duals(self, centre: np.ndarray, width: float) -> None:
        """Keep the customers' duals near given values, until the objective is next set."""
        if width > 0:
            self.box_width = width
            self.program.set_costs(np.r_[centre + width, width - centre], len(self.form.cost))

    def solve(self) -> LpSolution | None:
        """The optimum, or None if the region is empty."""
        solved = self._solve_bounded()
        if solved is None:
            return None
        value, values, rows = solved
        if not self.phase_one:
            value += self.form.net.offset
        variables, artificial, flown = np.split(values, [len(self.form.cost), self._first_schedule])
        used = flown > ZERO
        duals = Duals(rows, value, self.phase_one)
        return LpSolution(duals, variables, self.schedules[used], flown[used], artificial.sum())

    def _solve_bounded(self) -> tuple[float, np.ndarray, np.ndarray] | None:
        """The program may be unbounded only because breaking a user's row is too cheap."""
        while True:
            try:
                return self.program.solve()
            except UnboundedError:
                if self.penalty > _MOST_PENALTY:
                    raise
                self.penalty *= 100
                self.set_objective(phase_one=self.phase_one)

    def estimate(self, region: Region, cutoff: float, pivots: int) -> float:
        """A rough value of a part of the region just solved. It proves nothing."""
        basis = self.program.highs.getBasis()
        self.enter(region, cutoff)
        return self.program.estimate(basis, pivots) + self.form.net.offset

    def reduced_costs(self, duals: Duals, columns: tuple[np.ndarray, Entries]) -> np.ndarray:
        cost, matrix = columns
        paid = np.bincount(matrix.column, matrix.value * duals.rows[matrix.row], len(cost))
        return (0.0 if duals.phase_one else cost) - paid

    def lagrangian_bound(self, duals: Duals, least: np.ndarray) -> float:
        """The dual value plus the least reduced costs that the fleet's schedules can have.

        `least[subproblem, site]` bounds those from a hive, which has room for only so many, and
        those to a first stop, which no two schedules share.
        """
        form = self.form
        upper = self.region.upper
        bound = duals.value
        for net, based, by_site in zip(form.subproblems, form.based, least, strict=True):
            order = np.argsort(by_site[: net.hives])
            room = np.minimum(upper[form.launches], upper[based])[order]
            drones = np.diff(np.minimum(room.cumsum(), net.drones), prepend=0)
            by_hive = drones[drones > 0] @ by_site[order][drones > 0]
            by_stop = np.sort(by_site[form.customers])[: net.drones].sum()
            may_only_ferry = net.origins and net.ferry  # Such a drone has no first stop.
            bound += float(by_hive if may_only_ferry else max(by_hive, by_stop))
        return bound

    def _cut_rows(self) -> Iterator[tuple[Cuts, slice]]:
        first = len(self.form.row_lower)
        for cuts in self.cuts:
            yield cuts, slice(first, first + len(cuts))
            first += len(cuts)


def _artificial_entries(form: Formulation) -> Entries:
    """The customers' artificial variables come first, in both signs, for `box_duals`."""
    customers = np.arange(form.net.hives, form.sites)
    has_floor = np.flatnonzero(form.row_lower[: form.schedule_rows] > -np.inf)
    raised = np.setdiff1d(has_floor, customers)
    lowered = np.r_[form.all_reloads_row, form.user_rows[form.side.row_upper < np.inf]]
    rows = customers, customers, raised, lowered
    signs = np.repeat([1, -1, 1, -1], [*map(len, rows)])
    return entries(np.concatenate(rows), np.arange(len(signs)), signs)


def _first_penalty(net: Network, params: ColumnGenerationParameters) -> float:
    """About the most that one customer can add to a plan, judged by trips to each one alone."""
    hives, customers = (part.ravel() for part in np.mgrid[: net.hives, net.hives : len(net.sites)])
    alone = schedule_figures(net, np.c_[hives, customers, hives].astype(np.int16))["cost"]
    least = np.abs(alone).reshape(net.hives, -1).min(axis=0)
    dearest = min(least.max(), GUESSES.outlier_ratio * typical(least))
    fixed_cost = max(np.abs(net.sites[name]).max() for name in ("fixed_cost", "per_drone"))
    return float(max(params.first_penalty, usual_stops(net)) * dearest + 2 * fixed_cost + 1)

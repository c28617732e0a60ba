"""The rows and variables of the set-partitioning master, and what a schedule adds to them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.lp import (
    NO_ENTRIES,
    Entries,
    LinearProgram,
    RowList,
    joined,
    least_value,
)
from pyomo_drp.engines.resources import energy
from pyomo_drp.engines.resources.carried import keep_carried
from pyomo_drp.engines.routing.extent import most_ferries, most_schedule_stops
from pyomo_drp.engines.routing.network import BALANCED, HOME, ONWARD_WH, OPEN, SPENT_WH, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    arcs_of,
    bases_of,
    by_subproblem,
    keep_limits,
    leg_figures,
    schedule_figures,
    subproblems_of,
)
from pyomo_drp.engines.rules.verdicts import judge_for
from pyomo_drp.engines.side_constraints.ceilings import Ceilings
from pyomo_drp.engines.side_constraints.constraints import (
    ENERGY,
    SideConstraints,
    based_variables,
    charged,
    concern,
    scaled,
)
from pyomo_drp.engines.side_constraints.measures import entries_of, sorted_terms
from pyomo_drp.engines.support import DEADLINES_FROM_CUTOFF, MERGED_LANDINGS


class StopLimits(NamedTuple):
    """Proven limits on the stops of one subproblem's schedules. A ferry flight counts as a stop."""

    fewest: int
    most: int

    @property
    def with_cycles(self) -> int:
        """An ng-route is given room for so many."""
        return self.most + 2 + self.most // 4


class Formulation:
    """Everything in the master that holds at every node. The side constraints must be presolved.

    The variables are those of the side constraints, and then `totals`. A customer's row has its
    site's number. The rows that schedules appear in come first, and cuts come after all.
    """

    def __init__(self, nets: Networks, side: SideConstraints | None = None) -> None:
        self.subproblems = nets
        self.net = net = nets.shared
        self.sites = len(net.sites)
        self.customers = slice(net.hives, self.sites)
        self.has_side_constraints = side is not None
        self.side = side or SideConstraints.none(nets)
        self.ceilings = Ceilings(self.side)
        terms = self.side.terms
        self._terms = [terms[concern(terms, subproblem)] for subproblem in range(len(nets))]
        self._sorted_terms = sorted_terms(terms, self.sites)

        self.stop_limits = _stop_limits(nets)
        longest = max(limits.with_cycles for limits in self.stop_limits)
        # An array of schedules has this width, which leaves room for a reload after every stop.
        self.width = 2 * longest + 2 if net.max_trips > 1 else longest + 3

        self.shares_hives = any(part.shares_hives for part in nets)
        usable = net.always_open | (net.capacity > 0)
        too_many = any((usable & part.carrier_hives).sum() > part.max_hives for part in nets)
        self.chooses_hives = too_many or bool(net.sites["fixed_cost"][: net.hives].any())
        self.hives_matter = self.has_side_constraints or self.shares_hives or self.chooses_hives
        self._declare_variables()
        self._declare_rows()

    def order_matters(self, lower: np.ndarray, upper: np.ndarray) -> bool:
        """Whether schedules alike in customers, trips, base and landing can differ in a row.

        Within bounds that settle which hives are open, the rows on reloads bind no schedule.
        """
        undecided = (lower < upper)[: self.net.hives] & (self.net.capacity > 0)
        reloads_matter = self.shares_hives and self.net.max_trips > 1 and undecided.any()
        return bool(reloads_matter or len(self.side.terms))

    @cached_property
    def lands_anywhere(self) -> bool:
        """Whether schedules end at their bases only for form's sake, as no landing is better."""
        return not self.has_side_constraints and all(
            net.landing == HOME
            and net.max_trips == 1
            and not (energy.matters(net) or net.landings_matter)
            and MERGED_LANDINGS.supports(net)
            for net in self.subproblems
        )

    @property
    def anonymous_customers(self) -> np.ndarray:
        """The customers whose place in a schedule no row depends on."""
        terms = self.side.terms
        customers = np.arange(self.net.hives, self.sites)
        if self.side.carried or np.isin(terms["measure"], (ENERGY, ONWARD_WH, SPENT_WH)).any():
            return customers[:0]
        return np.setdiff1d(customers, np.r_[terms["tail"], terms["head"]])

    @property
    def least_variable_cost(self) -> float:
        """The least that the user's own variables can cost within their bounds."""
        return least_value(self.side.cost, self.side.lower, self.side.upper)

    def linear_program(self, context: Context) -> LinearProgram:
        """The rows and variables, with no schedules yet."""
        program = LinearProgram(context, self.row_lower, self.row_upper)
        program.add_columns(self.cost, self.lower, self.upper, self.variable_entries)
        return program

    def admits(self, schedules: np.ndarray) -> np.ndarray:
        """Which schedules keep their networks' limits, a carried quantity's and the rules."""
        admitted = by_subproblem(keep_limits, self.subproblems, schedules)
        if self.side.carried:
            admitted &= keep_carried(self.side.carried, schedules, self.net.hives)
        if self.side.rules:
            admitted[admitted] = np.isfinite(self._charges(schedules[admitted]))
        return admitted

    def schedule_costs(self, schedules: np.ndarray) -> np.ndarray:
        costs = by_subproblem(schedule_figures, self.subproblems, schedules)["cost"]
        return costs + self._charges(schedules) if self.side.rules else costs

    def _charges(self, schedules: np.ndarray) -> np.ndarray:
        """[schedule]: what the rules add to the objective, which is infinite if they refuse it."""
        charges = np.zeros(len(schedules))
        owners = subproblems_of(schedules)
        for subproblem, net in enumerate(self.subproblems):
            if self.side.rules and (owned := owners == subproblem).any():
                charges[owned] = self.side.rules.charges(net, subproblem, schedules[owned])
        return charges

    def legs(self, schedules: np.ndarray) -> np.ndarray:
        """[leg] of STOP, in the order of `arcs_of`."""
        return by_subproblem(leg_figures, self.subproblems, schedules)

    def columns(self, schedules: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The costs of schedules, and their entries in every row but the cuts."""
        column, _, head = arcs_of(schedules)
        owners = subproblems_of(schedules)
        every_column = np.arange(len(schedules))
        is_visit = head >= self.net.hives
        is_landing = np.diff(column, prepend=-1) > 0
        is_reload = ~is_visit & ~is_landing
        rows, columns = zip(
            (head[is_visit], column[is_visit]),
            (self.landing_rows[owners, schedules[:, 0]], every_column),
            (self.launch_rows[owners, bases_of(schedules)], every_column),
            (self.reload_rows[head[is_reload]], column[is_reload]),
            (np.full(is_reload.sum(), self.all_reloads_row), column[is_reload]),
            strict=True,
        )
        row = np.concatenate(rows)
        built_in = Entries(row, np.concatenate(columns), np.ones(len(row)))
        user = self.user_entries(schedules)
        matrix = joined(built_in, user._replace(row=self.user_rows[user.row]))
        return self.schedule_costs(schedules), matrix

    def user_entries(self, schedules: np.ndarray) -> Entries:
        """The entries of schedules in the side constraints' rows, by their numbers there."""
        if not len(self.side.terms):
            return NO_ENTRIES
        parts = [NO_ENTRIES]
        owners = subproblems_of(schedules)
        for subproblem in np.unique(owners).tolist():
            net = self.subproblems[subproblem]
            columns = np.flatnonzero(owners == subproblem)
            rows = len(self.user_rows)
            with judge_for(self.side.rules, net) as judge:
                row, index, value = entries_of(
                    net, self._sorted_terms, subproblem, schedules[columns], rows, judge
                )
            parts.append(Entries(row, columns[index], value))
        return joined(*parts)

    def row_duals(self, duals: np.ndarray) -> np.ndarray:
        """Those of the user's rows. One of the wrong sign would rob pricing of its dominance."""
        least = np.where(np.isinf(self.side.row_upper), 0, -np.inf)
        most = np.where(np.isinf(self.side.row_lower), 0, np.inf)
        clipped = duals[self.user_rows].clip(least, most)
        return np.where(np.abs(clipped) < 1e-10, 0, clipped)

    def priced(
        self, net: Network, subproblem: int, duals: np.ndarray, *, phase_one: bool = False
    ) -> Network:
        """A network less what the user's rows pay at these duals. Phase 1 has no other costs."""
        if phase_one:
            net = scaled(net, 0.0)
        terms = self._terms[subproblem]
        return charged(net, terms, -self.row_duals(duals)[terms["row"]]) if len(terms) else net

    def tightened(self, lower: np.ndarray, upper: np.ndarray, cutoff: float) -> Networks:
        """The subproblems of the plans under a cutoff, within these bounds on the variables."""
        if not self.ceilings:
            return self.subproblems
        spare = cutoff - self.net.offset - least_value(self.cost, lower, upper)
        if math.isfinite(spare) and DEADLINES_FROM_CUTOFF.supports(*self.subproblems):
            # No schedule costs less than 0, so a variable can take only so much of the cutoff.
            paid = self.cost > 0
            upper = upper.copy()
            upper[paid] = np.minimum(upper[paid], lower[paid] + spare / self.cost[paid])
        return self.ceilings.tightened(self.subproblems, lower, upper)

    def _declare_variables(self) -> None:
        net = self.net
        side = self.side
        nets = self.subproblems
        self.launches = self.sites + np.arange(net.hives)  # These count the drones at each hive,
        self.based = based_variables(nets)  # and these count those of each subproblem there.
        # The totals are the best to branch on. A fleet's size counts those who start their day.
        self.totals = len(side.cost) + np.arange(3 + len(nets))
        self.all_drones, self.all_reloads, self.all_skipped = self.totals[:3]
        self.fleet_sizes = self.totals[3:]

        self._most_reloads = net.drones * self.width if net.ferry else len(net.customers)
        reloads = self._most_reloads if net.max_trips > 1 else 0
        self.lower = np.r_[side.lower, net.min_drones, 0, 0, [part.min_drones for part in nets]]
        self.upper = np.r_[
            side.upper, net.drones, reloads, len(net.customers), [part.fresh for part in nets]
        ]
        built_in = SideConstraints.none(nets).upper
        self.upper[: len(built_in)] = np.minimum(self.upper[: len(built_in)], built_in)

        self.cost = np.r_[side.cost, np.zeros(len(self.totals))]
        self.cost[: self.sites] += net.sites["fixed_cost"]
        self.cost[self.based] += [part.sites["per_drone"][: net.hives] for part in nets]
        self.integer = np.r_[side.integer, np.ones(len(self.totals), bool)]
        self.integer[: net.hives] = self.hives_matter
        # A branch that asked for more reloads would be met by needless ferry flights.
        self.integer[self.all_reloads] = not net.ferry

    def _declare_rows(self) -> None:
        """Each step below gives some rows with their variables. `columns` adds the schedules."""
        rows = RowList()
        first, *others = range(len(self.subproblems))
        landing_rows = [self._land_by_rule(rows, first)]  # This gives the customers their numbers.
        self._serve_once(rows)
        landing_rows += [self._land_by_rule(rows, subproblem) for subproblem in others]
        self.landing_rows = np.array(landing_rows)
        self.launch_rows = self._count_bases(rows)
        self.reload_rows = self._reload_where_open(rows)
        self.all_reloads_row = self._count_reloads(rows)
        self.user_rows = self._keep_side_constraints(rows)
        self.schedule_rows = len(rows)  # No schedule appears in any later row.
        self._open_hives_in_use(rows)
        self._count_totals(rows)
        self._limit_open_hives(rows)
        self.row_lower, self.row_upper = rows.limits()
        self.variable_entries = rows.entries()

    def _land_by_rule(self, rows: RowList, subproblem: int) -> np.ndarray:
        """[hive]: the rows of one subproblem's last landings."""
        net = self.subproblems[subproblem]
        if net.landing == BALANCED:  # As many land at a hive as started there.
            landings = rows.add(net.hives, net.owed, net.owed)
            rows.put(landings[net.locations], self.based[subproblem], -1)
        else:  # They land at open hives only. Under the home rule, pricing has seen to that.
            landings = rows.add(net.hives, -np.inf, 0 if net.landing == OPEN else np.inf)
            rows.put(landings, np.arange(net.hives), -net.drones)
        return landings

    def _serve_once(self, rows: RowList) -> None:
        rows.add(len(self.net.customers), 1, 1)
        rows.put(self._skippable, self._skippable, 1)

    def _count_bases(self, rows: RowList) -> np.ndarray:
        """[subproblem, hive]: the rows that make `based` the number of schedules from there."""
        launches = rows.add(self.based.size, 0, 0).reshape(self.based.shape)
        rows.put(launches, self.based, -1)
        return launches

    def _reload_where_open(self, rows: RowList) -> np.ndarray:
        reloads = rows.add(self.net.hives, -np.inf, 0 if self.shares_hives else np.inf)
        rows.put(reloads, np.arange(self.net.hives), -self._most_reloads)
        return reloads

    def _count_reloads(self, rows: RowList) -> int:
        (row,) = rows.add(1, 0, 0)
        rows.put(row, self.all_reloads, -1)
        return row

    def _keep_side_constraints(self, rows: RowList) -> np.ndarray:
        side = self.side
        user_rows = rows.add(len(side.row_lower), side.row_lower, side.row_upper)
        terms = side.variable_terms
        rows.put(user_rows[terms["row"]], terms["variable"], terms["coefficient"])
        return user_rows

    def _open_hives_in_use(self, rows: RowList) -> None:
        net = self.net
        opened = np.arange(net.hives)
        # The drones at a hive are those of all subproblems.
        sums = rows.add(net.hives, 0, 0)
        rows.put(sums, self.based, 1)
        rows.put(sums, self.launches, -1)
        # They fit its capacity, and it is open if there are any.
        capacities = rows.add(net.hives, -np.inf, 0)
        rows.put(capacities, self.launches, 1)
        rows.put(capacities, opened, -net.capacity)
        # It is open only if there are any, unless it always is.
        uses = rows.add(net.hives, np.where(net.always_open, -1, 0), np.inf)
        rows.put(uses, self.launches, 1)
        rows.put(uses, opened, -1)

    def _count_totals(self, rows: RowList) -> None:
        fleets = rows.add(len(self.subproblems), 0, 0)
        rows.put(fleets[:, None], self.based[:, ~self.net.is_origin], 1)
        rows.put(fleets, self.fleet_sizes, -1)
        drones, skipped = rows.add(2, 0, 0)
        rows.put(drones, self.launches, 1)
        rows.put(drones, self.all_drones, -1)
        rows.put(skipped, self._skippable, 1)
        rows.put(skipped, self.all_skipped, -1)

    def _limit_open_hives(self, rows: RowList) -> None:
        for members in self.subproblems.carriers:
            carrier = self.subproblems[members[0]]
            limit = rows.add(1, -np.inf, carrier.max_hives)
            rows.put(limit, np.flatnonzero(carrier.carrier_hives), 1)

    @property
    def _skippable(self) -> np.ndarray:
        """These sites' numbers are also those of their rows, and of their variables."""
        return self.net.hives + np.flatnonzero(self.net.customers["optional"])


def _stop_limits(nets: Networks) -> list[StopLimits]:
    """A drone must serve whoever is left when all others serve as many as they can."""
    most = [most_schedule_stops(net) for net in nets]
    room = np.dot(most, [net.drones for net in nets])
    spare = room - (~nets.shared.customers["optional"]).sum()
    return [
        StopLimits(0 if net.ferry else int(stops - spare), stops + most_ferries(net))
        for net, stops in zip(nets, most, strict=True)
    ]

"""The rows and variables of the set-partitioning master, and what a schedule contributes to them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.lp import NO_ENTRIES, Entries, LinearProgram, entries, joined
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
from pyomo_drp.engines.side_constraints.big_m import keep_carried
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


class StopLimits(NamedTuple):
    """Proven limits on the stops of one subproblem's schedules. A ferry flight counts as a stop."""

    fewest: int
    most: int

    @property
    def with_cycles(self) -> int:
        """An ng-route is given room for so many."""
        return self.most + 2 + self.most // 4


class Formulation:
    """Everything in the master that holds at every node. The extension must be presolved.

    The variables are the side constraints', and then `totals`. A customer's row has its site's
    number. The rows that schedules appear in come first, and cuts come after all.
    """

    def __init__(self, nets: Networks, side: SideConstraints | None = None) -> None:
        self.subproblems = nets
        net = nets.shared
        self.customers = slice(net.hives, len(net.sites))
        self.sites = len(net.sites)
        self.net = net
        self.has_side_constraints = side is not None
        self.side = side or SideConstraints.none(nets)
        most = [most_schedule_stops(own) for own in nets]
        spare = np.dot(most, [own.drones for own in nets]) - (~net.customers["optional"]).sum()
        self.stop_limits = [
            StopLimits(0 if own.ferry else int(stops - spare), stops + most_ferries(own))
            for own, stops in zip(nets, most, strict=True)
        ]
        longest = max(limits.with_cycles for limits in self.stop_limits)
        self.width = (
            2 * longest + 2 if net.max_trips > 1 else longest + 3
        )  # Of an array of schedules.
        self.shares_hives = any(own.shares_hives for own in nets)
        self.always_open = net.sites["always_open"][: net.hives]
        usable = self.always_open | (net.capacity > 0)
        choosy = any((usable & own.carrier_hives).sum() > own.max_hives for own in nets)
        self.chooses_hives = choosy or bool(net.sites["fixed_cost"][: net.hives].any())
        self.hives_matter = bool(
            self.has_side_constraints or self.shares_hives or self.chooses_hives
        )
        self._declare_variables()
        self._declare_rows()
        self.ceilings = Ceilings(self.side)
        terms = self.side.terms
        self._terms = [terms[concern(terms, number)] for number in range(len(nets))]
        self._sorted_terms = sorted_terms(terms, self.sites)

    def order_matters(self, lower: np.ndarray, upper: np.ndarray) -> bool:
        """Whether schedules alike in customers, trips, base and landing can differ in a binding row.

        Within bounds that settle which hives are open, the rows on reloads bind no schedule.
        """
        undecided = (lower < upper)[: self.net.hives] & (self.net.capacity > 0)
        reloads_matter = self.shares_hives and self.net.max_trips > 1 and undecided.any()
        return bool(reloads_matter or len(self.side.terms))

    @cached_property
    def lands_anywhere(self) -> bool:
        """Whether schedules end at their bases only for form's sake, as no landing is better."""
        return not self.has_side_constraints and all(
            (net.landing, net.max_trips) == (HOME, 1)
            and not (net.tracks_energy or net.landings_matter)
            for net in self.subproblems
        )

    @property
    def anonymous_customers(self) -> np.ndarray:
        """The customers whose place in a schedule no row depends on."""
        side = self.side
        customers = np.arange(self.net.hives, self.sites)
        if side.carried or np.isin(side.terms["measure"], (ENERGY, ONWARD_WH, SPENT_WH)).any():
            return customers[:0]
        return np.setdiff1d(customers, np.r_[side.terms["tail"], side.terms["head"]])

    @property
    def least_variable_cost(self) -> float:
        """The least that the user's own variables can cost within their bounds."""
        side = self.side
        return float(
            side.cost @ np.select([side.cost > 0, side.cost < 0], [side.lower, side.upper])
        )

    def linear_program(self, context: Context) -> LinearProgram:
        """The rows and variables, with no schedules yet."""
        program = LinearProgram(context, self.row_lower, self.row_upper)
        program.add_columns(self.cost, self.lower, self.upper, self.variable_entries)
        return program

    def admits(self, schedules: np.ndarray) -> np.ndarray:
        """Which schedules keep their networks' limits, and those on a user's resource."""
        admitted = by_subproblem(keep_limits, self.subproblems, schedules)
        own = self.side.carried
        return admitted & keep_carried(own, schedules, self.net.hives) if own else admitted

    def schedule_costs(self, schedules: np.ndarray) -> np.ndarray:
        return by_subproblem(schedule_figures, self.subproblems, schedules)["cost"]

    def legs(self, schedules: np.ndarray) -> np.ndarray:
        """[leg] of STOP, in the order of `arcs_of`."""
        return by_subproblem(leg_figures, self.subproblems, schedules)

    def columns(self, schedules: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The costs of schedules, and their entries in every row but the cuts."""
        (schedule, _, head) = arcs_of(schedules)
        owners = subproblems_of(schedules)
        visit = head >= self.net.hives
        routes = np.arange(len(schedules))
        reload = ~visit & (np.diff(schedule, prepend=-1) == 0)
        rows = (
            (head[visit], schedule[visit]),
            (self.landing_rows[owners, schedules[:, 0]], routes),
            (self.launch_rows[owners, bases_of(schedules)], routes),
            (self.reload_rows[head[reload]], schedule[reload]),
            (np.full(reload.sum(), self.all_reloads_row), schedule[reload]),
        )
        row, column = map(np.concatenate, zip(*rows, strict=True))
        own = self.user_entries(schedules)
        own = own._replace(row=self.user_rows[own.row])
        return self.schedule_costs(schedules), joined(Entries(row, column, np.ones(len(row))), own)

    def user_entries(self, schedules: np.ndarray) -> Entries:
        """The entries of schedules in the side constraints' rows, by their numbers there."""
        parts = [NO_ENTRIES]
        owners = subproblems_of(schedules)
        terms = self._sorted_terms
        for number in np.unique(owners).tolist() if len(terms.terms) else ():
            net = self.subproblems[number]
            routes = np.flatnonzero(owners == number)
            row, column, value = entries_of(
                net, terms, number, schedules[routes], len(self.user_rows)
            )
            parts.append(Entries(row, routes[column], value))
        return joined(*parts)

    def row_duals(self, duals: np.ndarray) -> np.ndarray:
        """Those of the user's rows. One of the wrong sign would rob pricing of its dominance."""
        side = self.side
        least, most = np.where(np.isinf([side.row_upper, side.row_lower]), 0, [[-np.inf], [np.inf]])
        own = duals[self.user_rows].clip(least, most)
        return np.where(np.abs(own) < 1e-10, 0, own)

    def priced(
        self, net: Network, subproblem: int, duals: np.ndarray, *, phase_one: bool = False
    ) -> Network:
        """A network less what the user's rows pay at these duals. Phase 1 has no other costs."""
        net = scaled(net, 0.0) if phase_one else net
        terms = self._terms[subproblem]
        return charged(net, terms, -self.row_duals(duals)[terms["row"]]) if len(terms) else net

    def tightened(self, lower: np.ndarray, upper: np.ndarray, cutoff: float) -> Networks:
        """The subproblems of the plans under a cutoff, within these bounds on the variables."""
        if not self.ceilings:
            return self.subproblems
        paid = self.cost > 0
        least = np.where(self.cost < 0, upper, np.where(self.cost, lower, 0))
        spare = cutoff - self.net.offset - self.cost @ least
        if math.isfinite(spare) and not any(net.has_rewards for net in self.subproblems):
            # No schedule costs less than 0, so a variable can take only so much of the cutoff.
            upper = upper.copy()
            upper[paid] = np.minimum(upper[paid], lower[paid] + spare / self.cost[paid])
        return self.ceilings.tightened(self.subproblems, lower, upper)

    def _declare_variables(self) -> None:
        net = self.net
        side = self.side
        nets = self.subproblems
        self.launches = self.sites + np.arange(net.hives)  # These count the drones at each hive.
        # These are the best to branch on: the numbers of drones, of reloads and of skipped
        # customers, and then those of each subproblem's drones that start their day.
        self.totals = len(side.cost) + np.arange(3 + len(nets))
        self.based = based_variables(nets)
        self._most_reloads = net.drones * self.width if net.ferry else len(net.customers)
        totals = net.drones, self._most_reloads * (net.max_trips > 1), len(net.customers)
        stock = SideConstraints.none(nets).upper
        least, most = np.array([(own.min_drones, own.fresh) for own in nets]).T
        self.lower = np.r_[side.lower, net.min_drones, 0, 0, least]
        self.upper = np.r_[side.upper, totals, most]
        self.upper[: len(stock)] = np.minimum(self.upper[: len(stock)], stock)
        self.cost = np.r_[side.cost, np.zeros(len(self.totals))]
        self.cost[: self.sites] += net.sites["fixed_cost"]
        self.cost[self.based] += [own.sites["per_drone"][: net.hives] for own in nets]
        self.integer = np.r_[side.integer, np.ones(len(self.totals), bool)]
        self.integer[: net.hives] = self.hives_matter
        # A branch that asked for more reloads would be met by needless ferry flights.
        self.integer[self.totals[1]] = not net.ferry

    def _declare_rows(self) -> None:
        net = self.net
        side = self.side
        nets = self.subproblems
        based = self.based
        opened = np.arange(net.hives)
        launches = self.launches
        hives = net.hives
        limits: list[np.ndarray] = []

        def rows(count: int, lower: object = 0.0, upper: object = 0.0) -> np.ndarray:
            first = sum(own.shape[1] for own in limits)
            limits.append(np.array([np.full(count, lower, float), np.full(count, upper, float)]))
            return first + np.arange(count)

        # Drones land at open hives only. Under the home rule, pricing has already seen to that.
        landing = {OPEN: (-np.inf, 0), HOME: (-np.inf, np.inf)}
        by_net = (
            rows(hives, *((n.owed,) * 2 if n.landing == BALANCED else landing[n.landing]))
            for n in nets
        )
        first_landings = next(by_net)
        _ = rows(len(net.customers), 1, 1)
        self.landing_rows = np.array([first_landings, *by_net])
        self.launch_rows = rows(based.size).reshape(based.shape)
        self.reload_rows = rows(hives, -np.inf, 0 if self.shares_hives else np.inf)
        (self.all_reloads_row,) = rows(1)
        self.user_rows = rows(len(side.row_lower), side.row_lower, side.row_upper)
        self.schedule_rows = self.all_reloads_row + 1 + len(self.user_rows)
        at_hive = rows(hives)
        room = rows(hives, -np.inf)
        in_use = rows(hives, np.where(self.always_open, -1, 0), np.inf)
        counts = rows(len(nets))
        fleet = rows(1)
        skips = rows(1)
        carriers = [nets[members[0]] for members in nets.carriers]
        hive_limits = rows(len(carriers), -np.inf, [own.max_hives for own in carriers])
        carrier, owned = np.nonzero([own.carrier_hives for own in carriers])
        skipped = hives + np.flatnonzero(net.customers["optional"])
        terms = side.variable_terms
        self.row_lower, self.row_upper = np.concatenate(limits, axis=1)
        self.variable_entries = joined(
            *(
                entries(landings[own.locations], starts, -1)
                if own.landing == BALANCED
                else entries(landings, opened, -own.drones)
                for own, landings, starts in zip(nets, self.landing_rows, based, strict=True)
            ),
            entries(skipped, skipped, 1),
            entries(self.launch_rows, based, -1),
            entries(self.reload_rows, opened, -self._most_reloads),
            entries(self.user_rows[terms["row"]], terms["variable"], terms["coefficient"]),
            entries(at_hive, based, 1),
            entries([at_hive, room, in_use], launches, [[-1], [1], [1]]),
            entries(room, opened, -net.capacity),
            entries(in_use, opened, -1),
            entries(counts[:, None], based[:, ~net.is_origin], 1),
            entries(fleet, launches, 1),
            entries(skips, skipped, 1),
            entries(np.r_[fleet, self.all_reloads_row, skips, counts], self.totals, -1),
            entries(hive_limits[carrier], owned, 1),
        )

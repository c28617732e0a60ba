"""the side constraints' rows as the search keeps them, over a plan alone."""

from dataclasses import replace

import numpy as np

from pyomo_drp.engines.routing.network import LIMIT_TOLERANCE, LOAD, Network, drain
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.search.kernels.rows import OPENING, ROW, Rows
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    BASED,
    FLIGHT,
    FLOWN,
    OVERDUE,
    TERM,
    VARIABLE_TERM,
    WAIT,
    SideConstraints,
    built_in_variables,
)
from pyomo_drp.engines.side_constraints.measures import empty_sums, sorted_terms

_TOLERANCE = 5 * LIMIT_TOLERANCE  # A long run adds rounding to an activity.
_LEAST_STEP = 1e-30  # Penalties are divided by a row's step, and must stay finite.


class SoftRows:
    """`side` has the rows given, and then one for each built-in variable that is held back.

    A row's *activity* is all of it but the user's own variables.
    """

    def __init__(self, nets: Networks, side: SideConstraints, leg_s: float) -> None:
        net = nets.shared
        stock = SideConstraints.none(nets)
        self.side = side = _with_bounds_as_rows(side, stock)
        variables = side.variable_terms
        sites = len(net.sites)
        variables = variables[variables["variable"] < built_in_variables(nets)]
        # A skipped customer is one that no leg goes to. The drones at a hive are the schedules there.
        opens = variables["variable"] < net.hives
        skips = variables["variable"] < sites
        always = opens & net.sites["always_open"][variables["variable"] * opens]
        skips &= ~opens
        own = variables[~opens]
        block, hive = divmod(own["variable"] - sites, net.hives)
        terms = np.zeros(len(own), TERM)
        skip = skips[~opens]
        terms["row"] = own["row"]
        terms["position"] = ANY
        terms["tail"] = ANY
        terms["measure"] = np.where(skip, FLOWN, BASED)
        terms["head"] = np.where(skip, own["variable"], hive)
        terms["subproblem"] = np.where(skip, ANY, block - 1)
        terms["coefficient"] = np.where(skip, -1, 1) * own["coefficient"]
        self.terms = sorted_terms(np.r_[side.terms, terms], sites)
        self._openings = np.zeros(np.count_nonzero(opens & ~always), OPENING)
        for name, theirs in zip(OPENING.names or (), VARIABLE_TERM.names or (), strict=False):
            self._openings[name] = variables[theirs][opens & ~always]
        self._rows = np.zeros(len(side.row_lower), ROW)
        constant = variables[skips | always]
        np.add.at(self._rows["activity"], constant["row"], constant["coefficient"])
        self.steps = self._rows["step"] = self._usual_steps(net, leg_s)

    def within(self, lower: np.ndarray, upper: np.ndarray, prices: np.ndarray) -> Rows:
        """The kernels' arrays for one run, with these limits on the activities, and no plan yet."""
        rows = self._rows.copy()
        rows["lower"] = lower - _TOLERANCE
        rows["upper"] = upper + _TOLERANCE
        rows["price"] = prices
        unseen = self.steps == np.inf  # No plan changes these.
        rows["lower"][unseen] = -np.inf
        rows["upper"][unseen] = np.inf
        return Rows(rows, self.terms, self._openings.copy(), empty_sums(len(rows)))

    def _usual_steps(self, net: Network, leg_s: float) -> np.ndarray:
        """[row]: the geometric mean of what one leg, drone or hive adds by each of its terms."""
        terms = self.terms.terms
        usual = np.full(BASED + 1, drain(net, 0.0) * leg_s or 1.0)
        usual[[FLOWN, BASED]] = 1
        usual[[WAIT, OVERDUE, FLIGHT]] = leg_s
        usual[LOAD] = net.customers["demand_kg"].mean() or 1.0
        sizes = np.r_[terms["coefficient"] * usual[terms["measure"]], self._openings["coefficient"]]
        rows = np.r_[terms["row"], self._openings["row"]]
        count = np.bincount(rows, minlength=len(self._rows))
        logarithms = np.bincount(rows, np.log(np.abs(sizes).clip(min=_LEAST_STEP)), len(count))
        return np.where(count, np.exp(logarithms / count.clip(1)), np.inf)


def _with_bounds_as_rows(side: SideConstraints, stock: SideConstraints) -> SideConstraints:
    count = len(stock.lower)
    held = np.flatnonzero((side.lower[:count] > stock.lower) | (side.upper[:count] < stock.upper))
    terms = np.ones(len(held), VARIABLE_TERM)
    terms["row"] = len(side.row_lower) + np.arange(len(held))
    terms["variable"] = held
    return replace(
        side,
        row_lower=np.r_[side.row_lower, side.lower[held]],
        row_upper=np.r_[side.row_upper, side.upper[held]],
        variable_terms=np.r_[side.variable_terms, terms],
    )

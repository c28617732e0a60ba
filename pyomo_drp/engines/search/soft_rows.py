"""Side constraints as the search keeps them, over a plan alone."""

from dataclasses import replace

import numpy as np

from pyomo_drp.engines.resources import energy
from pyomo_drp.engines.routing.network import LIMIT_TOLERANCE, LOAD, Network, usual_kg
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.search.kernels.rows import OPENING, ROW, Rows
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    BASED,
    FLIGHT,
    FLOWN,
    OVERDUES,
    RULE,
    TERM,
    VARIABLE_TERM,
    WAITS,
    SideConstraints,
    built_in_variables,
)
from pyomo_drp.engines.side_constraints.measures import empty_sums, sorted_terms

_TOLERANCE = 5 * LIMIT_TOLERANCE  # A long run adds rounding to an activity.
_LEAST_STEP = 1e-30  # Penalties are divided by a row's step, and must stay finite.


class SoftRows:
    """`side` has the rows given, then one for each built-in variable that is held back, and last
    one for each rule. That of a rule which refuses trips must be 0, and the others have no limit.

    A row's *activity* is all of it but the user's own variables.
    """

    def __init__(self, nets: Networks, side: SideConstraints, leg_s: float) -> None:
        net = nets.shared
        self.side = side = _with_rules_as_rows(
            _with_bounds_as_rows(side, SideConstraints.none(nets))
        )
        built_in = side.variable_terms[side.variable_terms["variable"] < built_in_variables(nets)]
        on_hives = built_in[built_in["variable"] < net.hives]
        on_drones = built_in[built_in["variable"] >= net.hives]
        self.terms = sorted_terms(np.r_[side.terms, _as_terms(net, on_drones)], len(net.sites))

        may_close = on_hives[~net.always_open[on_hives["variable"]]]
        self._openings = np.zeros(len(may_close), OPENING)
        self._openings["row"] = may_close["row"]
        self._openings["hive"] = may_close["variable"]
        self._openings["coefficient"] = may_close["coefficient"]

        # With no plan yet, every customer is skipped, and some hives are open all the same.
        starts_at_1 = np.zeros(built_in_variables(nets), bool)
        starts_at_1[: len(net.sites)] = net.is_customer | net.sites["always_open"]
        constant = built_in[starts_at_1[built_in["variable"]]]
        self._rows = np.zeros(len(side.row_lower), ROW)
        np.add.at(self._rows["activity"], constant["row"], constant["coefficient"])
        self.steps = self._rows["step"] = self._usual_steps(net, leg_s)

    def within(
        self, lower: np.ndarray, upper: np.ndarray, prices: np.ndarray, net: Network
    ) -> Rows:
        """The kernels' arrays for one run, with these limits on the activities, and no plan yet.

        The run's network charges these prices. What it would charge for rules, their rows do.
        """
        rows = self._rows.copy()
        rows["lower"] = lower - _TOLERANCE
        rows["upper"] = upper + _TOLERANCE
        rows["price"] = prices
        first_rule = len(rows) - len(net.rule_prices)
        rows["price"][first_rule:] = np.where(np.isinf(net.rule_prices), 0.0, -net.rule_prices)
        unseen = self.steps == np.inf  # No plan changes these.
        rows["lower"][unseen] = -np.inf
        rows["upper"][unseen] = np.inf
        return Rows(rows, self.terms, self._openings.copy(), empty_sums(len(rows)))

    def _usual_steps(self, net: Network, leg_s: float) -> np.ndarray:
        """[row]: the geometric mean of what one leg, drone or hive adds by each of its terms."""
        terms = self.terms.terms
        usual = np.full(BASED + 1, energy.empty_wh_per_s(net) * leg_s or 1.0)
        usual[[FLOWN, RULE, BASED]] = 1
        usual[[*WAITS, *OVERDUES, FLIGHT]] = leg_s
        usual[LOAD] = usual_kg(net.customers)
        sizes = np.r_[terms["coefficient"] * usual[terms["measure"]], self._openings["coefficient"]]
        rows = np.r_[terms["row"], self._openings["row"]]
        count = np.bincount(rows, minlength=len(self._rows))
        logarithms = np.bincount(rows, np.log(np.abs(sizes).clip(min=_LEAST_STEP)), len(count))
        return np.where(count, np.exp(logarithms / count.clip(1)), np.inf)


def _as_terms(net: Network, variable_terms: np.ndarray) -> np.ndarray:
    """A skipped customer is one that no leg goes to. The drones at a hive are the bases there."""
    variable = variable_terms["variable"]
    is_skip = variable < len(net.sites)
    block, hive = divmod(variable - len(net.sites), net.hives)  # Block 0 counts all subproblems.
    terms = np.zeros(len(variable), TERM)
    terms["row"] = variable_terms["row"]
    terms["position"] = terms["tail"] = ANY
    terms["measure"] = np.where(is_skip, FLOWN, BASED)
    terms["head"] = np.where(is_skip, variable, hive)
    terms["subproblem"] = np.where(is_skip | (block == 0), ANY, block - 1)
    terms["coefficient"] = np.where(is_skip, -1, 1) * variable_terms["coefficient"]
    return terms


def _with_bounds_as_rows(side: SideConstraints, plain: SideConstraints) -> SideConstraints:
    count = len(plain.lower)
    held = np.flatnonzero((side.lower[:count] > plain.lower) | (side.upper[:count] < plain.upper))
    terms = np.ones(len(held), VARIABLE_TERM)
    terms["row"] = len(side.row_lower) + np.arange(len(held))
    terms["variable"] = held
    return replace(
        side,
        row_lower=np.r_[side.row_lower, side.lower[held]],
        row_upper=np.r_[side.row_upper, side.upper[held]],
        variable_terms=np.r_[side.variable_terms, terms],
    )


def _with_rules_as_rows(side: SideConstraints) -> SideConstraints:
    if side.rules is None:
        return side
    refuses = np.isinf(side.rules.first_prices)
    terms = np.ones(len(refuses), TERM)
    terms["row"] = len(side.row_lower) + np.arange(len(terms))
    terms["measure"] = RULE
    terms["position"] = np.arange(len(terms))
    terms["tail"] = terms["head"] = terms["subproblem"] = ANY
    return replace(
        side,
        row_lower=np.r_[side.row_lower, np.full(len(terms), -np.inf)],
        row_upper=np.r_[side.row_upper, np.where(refuses, 0.0, np.inf)],
        terms=np.r_[side.terms, terms],
    )

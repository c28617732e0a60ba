"""Rows that keep one customer's wait under some variables, as the longest wait does.

Bounds on those variables give deadlines, which hold for each schedule and not only on average.
"""

import math

import numpy as np

from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.side_constraints.constraints import (
    OBJECTIVE,
    RETURN,
    WAITS,
    SideConstraints,
    concern,
)

PART = np.dtype(  # One variable's part in `wait <= base_s + sum(per_x * x)`.
    [(name, np.int64) for name in ("row", "term", "customer", "variable", "subproblem")]
    + [("per_x", float), ("base_s", float), ("to_landing", bool)]
)


class Ceilings:
    """`sole` has the parts of the rows in which one variable alone must be above a wait."""

    def __init__(self, side: SideConstraints) -> None:
        self._parts = parts = _parts_of(side)
        row = parts["row"]
        one_sided = np.isinf(side.row_lower[row]) | np.isinf(side.row_upper[row])
        self.sole = sole = parts[(np.bincount(row)[row] == 1) & (parts["per_x"] > 0) & one_sided]

        # [row]: these prices share each variable's cost evenly among the waits that it is above.
        self.even_prices = np.zeros(len(side.row_lower))
        variable = sole["variable"]
        share = side.cost[variable].clip(0) / np.bincount(variable)[variable]
        per_x = sole["per_x"] * side.terms["coefficient"][sole["term"]]
        self.even_prices[sole["row"]] = share / per_x

    def __bool__(self) -> bool:
        return len(self._parts) > 0

    def tightened(self, nets: Networks, lower: np.ndarray, upper: np.ndarray) -> Networks:
        """The networks with the deadlines that bounds on the variables imply."""
        parts = self._parts
        most = np.where(parts["per_x"] > 0, upper[parts["variable"]], lower[parts["variable"]])
        longest_s = parts["base_s"] + np.bincount(parts["row"], parts["per_x"] * most)[parts["row"]]
        tightened = []
        for subproblem, net in enumerate(nets):
            applies = concern(parts, subproblem)
            customers = parts["customer"][applies]
            to_landing = parts["to_landing"][applies]
            tightened.append(net.with_longest_waits(customers, longest_s[applies], to_landing))
        return Networks(tightened)

    def needs(self, variable: int, waits_s: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """[schedule]: the least value of a variable that admits it.

        The waits are [schedule, site, 2], until the visit and until the landing.
        """
        parts = self.sole[self.sole["variable"] == variable]
        held_s = waits_s[:, parts["customer"], parts["to_landing"].astype(int)]
        needed = (held_s - parts["base_s"]) / parts["per_x"]
        return needed.max(axis=1, initial=-math.inf, where=concern(parts, owners[:, None]))


def _parts_of(side: SideConstraints) -> np.ndarray:
    """A PART for each variable of each row whose only term is a wait that it limits."""
    rows = len(side.row_lower)
    in_rows = np.flatnonzero(side.terms["row"] != OBJECTIVE)
    term_of = np.zeros(rows, np.int64)
    term_of[side.terms["row"][in_rows]] = in_rows
    has_one_term = np.bincount(side.terms["row"][in_rows], minlength=rows) == 1

    variables = side.variable_terms[has_one_term[side.variable_terms["row"]]]
    row = variables["row"]
    terms = side.terms[term_of[row]]
    per_wait = terms["coefficient"]
    parts = np.zeros(len(row), PART)
    parts["row"] = row
    parts["term"] = term_of[row]
    parts["customer"] = terms["head"]
    parts["variable"] = variables["variable"]
    parts["subproblem"] = terms["subproblem"]
    parts["per_x"] = -variables["coefficient"] / per_wait
    parts["base_s"] = np.where(per_wait > 0, side.row_upper[row], side.row_lower[row]) / per_wait
    parts["to_landing"] = terms["measure"] == RETURN
    return parts[np.isin(terms["measure"], WAITS) & np.isfinite(parts["base_s"])]

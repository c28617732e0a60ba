"""Rows that keep one customer's wait under some variables, as the longest wait does.

Bounds on those variables give deadlines, which hold for each schedule and not only on average.
"""

import math

import numpy as np

from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.side_constraints.constraints import OBJECTIVE, WAIT, SideConstraints, concern

PART = np.dtype(  # One variable's part in `wait <= base_s + sum(per_x * x)`.
    [(name, np.int64) for name in ("row", "term", "customer", "variable", "subproblem")]
    + [("per_x", float), ("base_s", float)]
)


class Ceilings:
    """`sole` has the parts of the rows in which one variable alone must be above a wait."""

    def __init__(self, side: SideConstraints) -> None:
        rows = len(side.row_lower)
        in_rows = np.flatnonzero(side.terms["row"] != OBJECTIVE)
        term_of = np.zeros(rows, np.int64)
        term_of[side.terms["row"][in_rows]] = in_rows
        single = np.bincount(side.terms["row"][in_rows], minlength=rows) == 1
        variables = side.variable_terms[single[side.variable_terms["row"]]]
        terms = side.terms[term_of[variables["row"]]]
        row = variables["row"]
        parts = np.zeros(len(row), PART)
        per_wait = terms["coefficient"]
        parts["customer"] = terms["head"]
        parts["term"] = term_of[row]
        parts["row"] = row
        parts["variable"] = variables["variable"]
        parts["subproblem"] = terms["subproblem"]
        parts["per_x"] = -variables["coefficient"] / per_wait
        parts["base_s"] = (
            np.where(per_wait > 0, side.row_upper[row], side.row_lower[row]) / per_wait
        )
        self._parts = parts = parts[(terms["measure"] == WAIT) & np.isfinite(parts["base_s"])]
        row = parts["row"]
        one_sided = np.isinf(side.row_lower[row]) | np.isinf(side.row_upper[row])
        self.sole = parts[(np.bincount(row)[row] == 1) & (parts["per_x"] > 0) & one_sided]
        # [row]: these prices share each variable's cost evenly among the waits that it is above.
        self.even_prices = np.zeros(rows)
        row = self.sole["row"]
        x = self.sole["variable"]
        per_x = self.sole["per_x"] * side.terms["coefficient"][self.sole["term"]]
        self.even_prices[row] = side.cost[x].clip(0) / np.bincount(x)[x] / per_x

    def __bool__(self) -> bool:
        return len(self._parts) > 0

    def tightened(self, nets: Networks, lower: np.ndarray, upper: np.ndarray) -> Networks:
        """The networks with the deadlines that bounds on the variables imply."""
        parts = self._parts
        most = np.where(parts["per_x"] > 0, upper[parts["variable"]], lower[parts["variable"]])
        longest_s = parts["base_s"] + np.bincount(parts["row"], parts["per_x"] * most)[parts["row"]]
        return Networks(
            net.with_longest_waits(parts["customer"][own], longest_s[own])
            for number, net in enumerate(nets)
            for own in [concern(parts, number)]
        )

    def needs(self, variable: int, waits_s: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """[schedule]: the least value of a variable that admits it, from waits by [schedule, site]."""
        parts = self.sole[self.sole["variable"] == variable]
        needed = (waits_s[:, parts["customer"]] - parts["base_s"]) / parts["per_x"]
        return needed.max(axis=1, initial=-math.inf, where=concern(parts, owners[:, None]))

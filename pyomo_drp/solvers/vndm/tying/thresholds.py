"""Branch and bound on *thresholds*: variables that many rows hold the routes against.

Such a row holds only on average in the route master, and the search cannot see it. With the
threshold in a box it becomes a limit or a price of each trip. The bound of a box is then short of
the truth by about what the threshold's range costs, which halving the box brings down.
"""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.side_constraints.ceilings import Ceilings
from pyomo_drp.engines.side_constraints.constraints import OBJECTIVE, OVERDUE, built_in_variables
from pyomo_drp.engines.side_constraints.presolve import presolved
from pyomo_drp.problem.plan import optimality_tolerance
from pyomo_drp.solvers.mip.highs import Highs
from pyomo_drp.solvers.mip.matrix import Matrix
from pyomo_drp.solvers.reading.linear import Row
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.relaxation import Relaxation, relax
from pyomo_drp.solvers.vndm.tying.boxes import Box, least_of, point_box, restated
from pyomo_drp.solvers.vndm.tying.runs import BoxResult, solve_box

_LEAST_ROWS = 4  # A threshold is in at least so many rows with the routes,
_MOST_THRESHOLDS = 4  # and a model with more than so many is left to the route master.
_BOX_SHARE = 0.2  # One box gets at most this share of the time left.
_GAP_SHARE = 0.25  # It is solved to this share of the gap that it has,
_WIDEST_GAP = 0.02  # and at least to this gap,
_EXACT_GAP = 0.005  # but exactly once its gap is less than this.
_MOST_SOLVES = 300  # The route master takes over after so many,
_NARROW = 1e-4  # or once a box is only this share of the first.


def thresholds_of(statement: Statement, relaxations: Sequence[Relaxation]) -> list[int]:
    """Their keys. The route master branches on a ceiling over waits by itself, so that is none."""
    uses: Counter[int] = Counter()
    for row in statement.rows:
        free = row.terms.keys() & statement.free.keys()
        if len(free) < len(row.terms):
            uses.update(free)
    keys = list(statement.free)
    for relaxation in relaxations:
        ceilings = Ceilings(relaxation.side_constraints).sole["variable"]
        first = built_in_variables(relaxation.nets)
        uses.subtract(keys[variable - first] for variable in ceilings[ceilings >= first])
    found = [key for key in keys if uses[key] >= _LEAST_ROWS and not statement.is_binary(key)]
    return found if len(found) <= _MOST_THRESHOLDS else []


@dataclass(order=True)
class _Node:
    bound: float
    box: dict[int, tuple[float, float]] = field(compare=False)


class ThresholdSearch:
    def __init__(
        self, statement: Statement, keys: Sequence[int], record: Record, config: SolverConfig
    ) -> None:
        self._statement = statement
        self._keys = keys
        self._record = record
        self._config = config
        # Boxes with the same rows differ only by a constant, so their results are kept without it.
        self._results: dict[tuple, BoxResult] = {}
        self._root: Box = {}
        self._solves = 0

    def run(self) -> None:
        """It may end with no proof, and does nothing where boxes would make nothing easier."""
        record = self._record
        self._root = {key: self._range(key) for key in self._keys}
        is_finite = np.isfinite([*self._root.values()]).all()
        if not (is_finite and self._boxes_help()):
            return
        nodes = [_Node(-math.inf, dict(self._root))]
        while nodes and not record.closed and self._solves < _MOST_SOLVES:
            node = heapq.heappop(nodes)
            children = self._visit(node)
            if children is None:
                return
            for child in children:
                heapq.heappush(nodes, child)
            record.prove(min([self._cutoff, *(node.bound for node in nodes)]), "thresholds")
            record.log("thresholds")

    @property
    def _cutoff(self) -> float:
        """Only a solution that costs less than this is still of interest."""
        record = self._record
        if record.best is None:
            return math.inf
        tolerance = optimality_tolerance(record.objective, record.fixed_cost) / 2
        return record.objective - tolerance - record.rel_gap * abs(record.objective)

    def _range(self, key: int) -> tuple[float, float]:
        """What the rows and the best plan allow, if the routes could give any values at all."""
        statement = self._statement
        rows = [
            *statement.rows,
            Row(statement.cost, upper=self._record.objective - statement.offset),
        ]
        keys = {key for row in rows for key in row.terms}
        columns = {key: (*statement.range_of(key), False) for key in sorted(keys)}
        ends = []
        for sign in 1, -1:
            matrix = Matrix.of(columns, {key: sign}, 0.0, statement.units).with_rows(rows)
            result = Highs({"threads": 1}).solve(matrix, self._record.clock)
            result.raise_if_cut_short(self._record.clock)
            least = result.bound if result.bound < math.inf else -math.inf
            ends.append(sign * (least - 1e-6 * (1 + abs(least))))
        lower, upper = statement.range_of(key)
        return self._rounded(key, max(lower, ends[0]), min(upper, ends[1]))

    def _rounded(self, key: int, lower: float, upper: float) -> tuple[float, float]:
        if self._statement.free[key].is_integer():
            return float(np.ceil(lower - 1e-9)), float(np.floor(upper + 1e-9))
        return lower, upper

    def _boxes_help(self) -> bool:
        """Whether presolve takes most of the rows into the network once thresholds are fixed."""
        middle = point_box({key: sum(ends) / 2 for key, ends in self._root.items()})
        before = left = 0
        for relaxation in relax(restated(self._statement, middle))[0]:
            before += int((relaxation.side_constraints.terms["row"] != OBJECTIVE).sum())
            _, side = presolved(relaxation.nets, relaxation.side_constraints)
            left += int((side.terms["measure"] != OVERDUE).sum()) if side else 0
        return 2 * left <= before

    def _visit(self, node: _Node) -> list[_Node] | None:
        """What takes the node's place, or None if only the route master can do more for it."""
        if node.bound >= self._cutoff:
            return []
        constant = least_of(self._statement.cost, node.box)
        known = self._results.get(self._rows_of(node.box))
        gap = self._cutoff - node.bound
        if known is None or known.objective - known.bound > gap / 2:
            self._solve(node, constant)
            return [self._node(node.bound, node.box)]
        return self._split(node)

    def _solve(self, node: _Node, constant: float) -> None:
        record = self._record
        rel_gap = _WIDEST_GAP
        if math.isfinite(record.objective - node.bound):
            gap = (self._cutoff - node.bound) / (abs(record.objective) + 1e-9)
            rel_gap = 0.0 if gap < _EXACT_GAP else min(rel_gap, _GAP_SHARE * gap)
        self._solves += 1
        objective, bound = solve_box(
            self._statement, node.box, _BOX_SHARE, record, self._config, rel_gap=rel_gap
        )
        rows = self._rows_of(node.box)
        before = self._results.get(rows, BoxResult(math.inf, -math.inf))
        self._results[rows] = BoxResult(
            min(before.objective, objective - constant), max(before.bound, bound - constant)
        )

    def _rows_of(self, box: Box) -> tuple:
        """The limits that a box leaves the rows with."""
        return tuple((row.lower, row.upper) for row in restated(self._statement, box).rows)

    def _node(self, parent_bound: float, box: dict[int, tuple[float, float]]) -> _Node:
        known = self._results.get(self._rows_of(box))
        bound = known.bound + least_of(self._statement.cost, box) if known else -math.inf
        return _Node(max(parent_bound, bound), box)

    def _split(self, node: _Node) -> list[_Node] | None:
        """Cut off the part of a range that would pass the cutoff, if that is half; or halve it."""
        cost = self._statement.cost
        key = max(self._keys, key=lambda key: self._width(node.box, key))
        lower, upper = node.box[key]
        rate = cost.get(key, 0.0)
        known = self._results[self._rows_of(node.box)]
        spare = self._cutoff - known.bound - least_of(cost, node.box)
        if rate and spare < abs(rate) * (upper - lower) / 2:
            kept = spare / abs(rate)
            ranges = [(lower, lower + kept) if rate > 0 else (upper - kept, upper)]
        elif self._is_narrow(node.box, key):
            return None
        else:
            middle = (lower + upper) / 2
            is_integer = self._statement.free[key].is_integer()
            ranges = [(lower, middle), (math.floor(middle) + 1 if is_integer else middle, upper)]
        boxes = (node.box | {key: self._rounded(key, *ends)} for ends in ranges)
        return [self._node(node.bound, box) for box in boxes]

    def _width(self, box: Box, key: int) -> float:
        """As a share of the first."""
        return np.ptp(box[key]) / (np.ptp(self._root[key]) or 1.0)

    def _is_narrow(self, box: Box, key: int) -> bool:
        if self._statement.free[key].is_integer():
            return self._width(box, key) == 0
        return self._width(box, key) < _NARROW

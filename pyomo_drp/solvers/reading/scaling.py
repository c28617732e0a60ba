"""Restates rows whose numbers a solver would misread, and refuses those that it cannot restate.

HiGHS drops each coefficient of 1e-9 or less, and little greater ones drown in its tolerances. At
the other end, a binary of 1e-7 counts as 0, though it moves a big-M row of 1e9 by 100. Rows with
ordinary numbers stay as they are. All factors are powers of two, so they add no rounding.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_drp.solvers.reading.linear import Row, Terms

_DROPPED = 1e-9  # HiGHS takes a coefficient of this size or less for 0.
_TINY = 1e-5
_GREAT = 1e5
_GREATEST_LIMIT = 1e6  # No row is scaled up so far that a limit passes this.
_GREATEST_AMOUNT = 1e6  # No time in s, energy in Wh or load in kg of a plan is expected to pass it.


class Scaling:
    """`free` has the variables that are solved for. `limits` gives the range of any variable."""

    def __init__(
        self,
        free: Mapping[int, VarData],
        limits: Callable[[int], tuple[float, float]],
        is_binary: Callable[[int], bool],
    ) -> None:
        self._free = free
        self._limits = limits
        self._is_binary = is_binary

    def restated(self, row: Row) -> Row:
        """A row that the same plans satisfy, whose greatest coefficient is more ordinary."""
        greatest = row.greatest_coefficient
        if 0 < greatest < _TINY:
            return _scaled_up(row, greatest)
        if greatest >= _GREAT and row.lower == -math.inf:
            return self._tightened(row)
        if greatest >= _GREAT and row.upper == math.inf:
            return _times(-1.0, self._tightened(_times(-1.0, row)))
        return row

    def units(self, rows: Iterable[Row]) -> dict[int, float]:
        """For each free variable that has a tiny coefficient, the unit to solve for it in.

        The unit puts the variable's least and greatest coefficient equally far from 1.
        """
        sizes: dict[int, list[float]] = defaultdict(list)
        for row in rows:
            for key in row.terms.keys() & self._free.keys():
                sizes[key].append(abs(row.terms[key]))
        units = {}
        for key, found in sizes.items():
            least = min(found)
            if least < _TINY and self._free[key].is_continuous() and self._matters(key, least):
                unit = _power_of_two(1 / math.sqrt(least) / math.sqrt(max(found)))
                units[key] = max(unit, 1.0)
        return units

    def check_kept(self, source: ComponentData, terms: Terms, units: Terms) -> None:
        """Raise ValueError if a term that matters is still too small in its variable's unit."""
        for key, coefficient in terms.items():
            size = abs(coefficient)
            if size * units.get(key, 1.0) <= _DROPPED and self._matters(key, size):
                raise ValueError(
                    f"{source.name} has a coefficient that is too small beside the others for a "
                    "solver to keep; leave that term out, or write it in other units"
                )

    def _matters(self, key: int, size: float) -> bool:
        """Whether a term can be greater than a coefficient that HiGHS drops."""
        greatest = max(map(abs, self._limits(key)))
        if key not in self._free:
            greatest = min(greatest, _GREATEST_AMOUNT)
        return size * greatest > _DROPPED

    def _tightened(self, row: Row) -> Row:
        """A row with only an upper limit, with each big-M cut down to what it needs to be.

        The row can pass its limit by `excess` at most. A binary that takes off at least so much
        switches the row off, however great its coefficient is.
        """
        greatest_terms = [
            max(coefficient * limit for limit in self._limits(key))
            for key, coefficient in row.terms.items()
        ]
        excess = math.fsum([*greatest_terms, -row.upper])
        needed = max(excess, 1.0)
        terms = dict(row.terms)
        upper_parts = [row.upper]
        for key, coefficient in row.terms.items():
            if abs(coefficient) >= max(needed, _GREAT) and self._is_binary(key):
                terms[key] = math.copysign(needed, coefficient)
                if coefficient > 0:  # The row must say the same as before when the binary is 1.
                    upper_parts += [needed, -coefficient]
        return replace(row, terms=terms, upper=math.fsum(upper_parts))


def _scaled_up(row: Row, greatest: float) -> Row:
    """The row with its greatest coefficient near 1, as far as its limits allow."""
    limits = [abs(limit) for limit in (row.lower, row.upper) if math.isfinite(limit)]
    divisor = max(greatest, max(limits, default=0.0) / _GREATEST_LIMIT)
    return _times(_power_of_two(1 / divisor), row) if divisor < 1 else row


def _times(factor: float, row: Row) -> Row:
    terms = {key: factor * coefficient for key, coefficient in row.terms.items()}
    lower = factor * row.lower
    upper = factor * row.upper
    if factor < 0:
        return Row(terms, upper, lower, row.source)
    return Row(terms, lower, upper, row.source)


def _power_of_two(number: float) -> float:
    """The nearest one, but none so great that products with it could overflow."""
    return 2.0 ** round(math.log2(min(number, 1e100)))

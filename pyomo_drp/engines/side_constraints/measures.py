"""What a schedule adds to a user's rows. The master and the search both measure schedules here."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.leg import Record, drain
from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH, Network
from pyomo_drp.engines.routing.schedule import STOP
from pyomo_drp.engines.routing.schedule_arrays import bases_of, leg_figures
from pyomo_drp.engines.runtime.jit import inline, inner, kernel, signed
from pyomo_drp.engines.side_constraints.constraints import ANY, BASED, ENERGY, FLIGHT, FLOWN, WAIT

SUM = np.dtype([("value", float), ("entry", np.int32), ("listed", bool)], align=True)
_ENTRY = np.dtype([("row", np.int64), ("schedule", np.int64), ("value", float)])


class Terms(NamedTuple):
    """Terms in the order of their heads, and then of their tails. ANY comes first."""

    terms: np.ndarray  # of TERM
    start: np.ndarray  # [1 + head]: its first term


class Sums(NamedTuple):
    """A sum for each row, with a list of the rows that have one, so that it is cheap to clear."""

    rows: np.ndarray  # [row] of SUM. The first `length` entries are that list.
    length: np.ndarray  # It has one element.


def sorted_terms(terms: np.ndarray, sites: int) -> Terms:
    terms = terms[np.lexsort((terms["tail"], terms["head"]))]
    return Terms(terms, np.searchsorted(terms["head"], np.arange(ANY, sites + 1)))


def empty_sums(rows: int) -> Sums:
    return Sums(np.zeros(rows, SUM), np.zeros(1, np.int64))


def entries_of(
    net: Network, terms: Terms, subproblem: int, schedules: np.ndarray, rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, schedules and coefficients of a subproblem's schedules, among so many rows."""
    sizes = (schedules >= 0).sum(axis=1)
    ends = sizes.cumsum()
    stops = np.zeros(sizes.sum(), STOP)
    is_base = np.zeros(sizes.sum(), bool)
    is_base[ends - sizes] = True
    stops["site"][is_base] = bases_of(schedules)
    stops[~is_base] = leg_figures(net, schedules[::-1])[::-1]
    room = min(rows * len(schedules), len(stops))
    while True:
        entries = np.empty(room, _ENTRY)
        written = _measure_all(net, terms, subproblem, stops, ends, empty_sums(rows), entries)
        if written <= room:
            return (
                entries["row"][:written],
                entries["schedule"][:written],
                entries["value"][:written],
            )
        room = written


@kernel
def _measure_all(
    net: Network,
    terms: Terms,
    subproblem: int,
    stops: np.ndarray,
    ends: np.ndarray,
    sums: Sums,
    entries: np.ndarray,
) -> int:
    """Write as many entries as there is room for, and return how many there are."""
    count = first = 0
    for schedule in range(len(ends)):
        clear(sums)
        measure_schedule(
            net, terms, subproblem, stops[first:], ends[schedule] - first - 1, 1.0, sums
        )
        for row in sums.rows[: sums.length[0]]:
            if count < len(entries):
                own = entries[count]
                own.value = sums.rows[row.entry].value
                own.schedule = schedule
                own.row = row.entry
            count += 1
        first = ends[schedule]
    return count


@inline
def clear(sums: Sums) -> None:
    for index in range(sums.length[0]):
        row = sums.rows[sums.rows[index].entry]
        row.value = 0.0
        row.listed = False
    sums.length[0] = 0


@inline
def add(sums: Sums, row: int, value: float) -> None:
    if value and not sums.rows[row].listed:
        sums.rows[row].listed = True
        sums.rows[sums.length[0]].entry = row
        sums.length[0] += 1
    sums.rows[row].value += value


@inner
def measure_schedule(
    net: Network,
    terms: Terms,
    subproblem: int,
    stops: np.ndarray,
    legs: int,
    times: float,
    sums: Sums,
) -> None:
    """Add a schedule of so many legs to the sums, so many times."""
    onward_wh = 0.0
    listed = terms.terms
    start = terms.start
    for place in range(legs, -1, -1):
        head = signed(stops[place].site)
        onward_wh = onward_wh if head >= net.hives else 0.0
        tail = signed(stops[place - 1].site) if place else ANY
        # The leg has the terms for any leg, those for any leg into its head, and its own.
        for kind in range(3 if place else 2):
            own_head = head if kind else ANY
            own_tail = tail if kind == 2 else ANY
            end = start[own_head + 2]
            index = _first_with(listed, start[own_head + 1], end, own_tail)
            while index < end and listed[index].tail == own_tail:
                term = listed[index]
                if term.subproblem == ANY or term.subproblem == subproblem:
                    amount = _amount(net, term, stops, place, onward_wh)
                    add(sums, term.row, times * term.coefficient * amount)
                index += 1
        onward_wh += _leg_wh(net, stops[place])


@inline
def _first_with(terms: np.ndarray, first: int, end: int, tail: int) -> int:
    """Bisect a range of terms for the first whose tail is no less."""
    while first < end and terms[first].tail < tail:
        middle = (first + end) // 2
        first, end = (middle + 1, end) if terms[middle].tail < tail else (first, middle)
    return first


@inline
def _leg_wh(net: Network, stop: Record) -> float:
    return drain(net, stop.load_kg) * (stop.leg_s + net.sites[stop.site].service_s)


@inline
def _amount(net: Network, term: Record, stops: np.ndarray, place: int, onward_wh: float) -> float:
    """How much of a term's measure the leg into a place has. Place 0 is the base."""
    stop = stops[place]
    measure = term.measure
    site = net.sites[stops[place].site]
    if place == 0 or measure == BASED:
        return 1.0 * (place == 0 and measure == BASED)
    if measure == FLOWN:
        return 1.0 * (term.position == ANY or term.position == stop.position)
    if measure in (LOAD, FLIGHT):
        return stop.load_kg if measure == LOAD else stop.leg_s
    if measure == ONWARD_WH:
        return onward_wh
    if measure in (LEG_WH, ENERGY, SPENT_WH):
        spent_wh = _leg_wh(net, stop)
        while measure == SPENT_WH and stops[place - 1].site >= net.hives:
            place -= 1
            spent_wh += _leg_wh(net, stops[place])
        return spent_wh
    from_s = site.waits_from_s if measure == WAIT else site.overdue_from_s
    return max(0.0, max(stop.reach_s, site.ready_s) - from_s)

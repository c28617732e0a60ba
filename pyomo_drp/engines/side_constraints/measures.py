"""What a schedule adds to a user's rows. The master and the search both measure it here."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.resources import energy
from pyomo_drp.engines.routing.network import LOAD, ONWARD_WH, SPENT_WH, Network
from pyomo_drp.engines.routing.schedule import STOP
from pyomo_drp.engines.routing.schedule_arrays import bases_of, leg_figures
from pyomo_drp.engines.rules.kernels import (
    NO_JUDGE,
    SUBPROBLEM,
    Judge,
    find_or_assume,
    has_rules,
    put_stop,
    take_trip,
)
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel, signed
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    BASED,
    FLIGHT,
    FLOWN,
    OVERDUE,
    RETURN,
    RETURN_OVERDUE,
    RULE,
    WAIT,
)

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
    net: Network,
    terms: Terms,
    subproblem: int,
    schedules: np.ndarray,
    rows: int,
    judge: Judge = NO_JUDGE,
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
        written = _measure_all(
            net, terms, judge, subproblem, stops, ends, empty_sums(rows), entries
        )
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
    judge: Judge,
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
        legs = ends[schedule] - first - 1
        measure_schedule(net, terms, judge, True, subproblem, stops[first:], legs, 1.0, sums)
        for row in sums.rows[: sums.length[0]]:
            if count < len(entries):
                entry = entries[count]
                entry.value = sums.rows[row.entry].value
                entry.schedule = schedule
                entry.row = row.entry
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
    judge: Judge,
    asks: bool,
    subproblem: int,
    stops: np.ndarray,
    legs: int,
    sign: float,
    sums: Sums,
) -> None:
    """Add a schedule of so many legs to the sums, or with a sign of -1 take it away.

    Unless it `asks` the rules, a trip that they have not yet seen counts as 0 for them.
    """
    onward_wh = 0.0
    for place in range(legs, -1, -1):
        head = signed(stops[place].site)
        if head < net.hives:
            onward_wh = 0.0
            if has_rules(judge) and place > 0:
                _judge_trip(net, judge, asks, subproblem, stops, place)
        tail = signed(stops[place - 1].site) if place > 0 else ANY
        # The leg has the terms for any leg, those for any leg into its head, and its own.
        for term_head, term_tail in (signed(ANY), signed(ANY)), (head, signed(ANY)), (head, tail):
            end = terms.start[term_head + 2]
            index = _first_with(terms.terms, terms.start[term_head + 1], end, term_tail)
            while index < end and terms.terms[index].tail == term_tail:
                term = terms.terms[index]
                if term.subproblem == ANY or term.subproblem == subproblem:
                    amount = _amount(net, term, judge, stops, place, onward_wh)
                    add(sums, term.row, sign * term.coefficient * amount)
                index += 1
            if place == 0 and term_head == head:  # No leg leads to the base.
                break
        if place > 0:
            onward_wh += _leg_wh(net, stops, place)


@inline
def _judge_trip(
    net: Network, judge: Judge, asks: bool, subproblem: int, stops: np.ndarray, landing: int
) -> None:
    """Find the verdict on the trip that lands at a place."""
    launch = landing - 1
    while stops[launch].site >= net.hives:
        put_stop(judge, landing - launch, stops[launch].site)
        launch -= 1
    judge.trip[SUBPROBLEM] = subproblem
    take_trip(net, judge, stops[launch].site, landing - launch - 1, stops[landing].site)
    find_or_assume(judge, asks)


@inline
def _first_with(terms: np.ndarray, first: int, end: int, tail: int) -> int:
    """Bisect a range of terms for the first whose tail is no less."""
    while first < end and terms[first].tail < tail:
        middle = (first + end) // 2
        if terms[middle].tail < tail:
            first = middle + 1
        else:
            end = middle
    return first


@inline
def _leg_wh(net: Network, stops: np.ndarray, place: int) -> float:
    stop = stops[place]
    return energy.leg_wh(net, stop.load_kg, stops[place - 1].site, stop.site, stop.leg_s)


@inline
def _amount(
    net: Network, term: Record, judge: Judge, stops: np.ndarray, place: int, onward_wh: float
) -> float:
    """How much of a term's measure the leg into a place has. Place 0 is the base."""
    stop = stops[place]
    measure = term.measure
    if place == 0 or measure == BASED:
        return 1.0 if place == 0 and measure == BASED else 0.0
    if measure == FLOWN:
        return 1.0 if term.position == ANY or term.position == stop.position else 0.0
    if measure == RULE:
        return judge.verdict[term.position] if stop.site < net.hives else 0.0
    if measure == LOAD:
        return stop.load_kg
    if measure == FLIGHT:
        return stop.leg_s
    if measure == ONWARD_WH:
        return onward_wh
    if measure in (WAIT, OVERDUE, RETURN, RETURN_OVERDUE):
        return _time_s(net, measure, stops, place)
    return _spent_wh(net, stops, place, measure == SPENT_WH)


@inline
def _time_s(net: Network, measure: int, stops: np.ndarray, place: int) -> float:
    """The wait of the customer at a place, or the time that it is overdue."""
    stop = stops[place]
    site = net.sites[stop.site]
    if measure in (WAIT, OVERDUE):
        from_s = site.waits_from_s if measure == WAIT else site.overdue_from_s
        return max(0.0, max(stop.reach_s, site.ready_s) - from_s)
    from_s = site.waits_from_s if measure == RETURN else site.return_overdue_from_s
    return max(0.0, stops[place + stop.position].reach_s - from_s)


@inline
def _spent_wh(net: Network, stops: np.ndarray, place: int, since_launch: bool) -> float:
    """The energy of the leg into a place, or of its trip up to there."""
    spent_wh = _leg_wh(net, stops, place)
    while since_launch and stops[place - 1].site >= net.hives:
        place -= 1
        spent_wh += _leg_wh(net, stops, place)
    return spent_wh

"""How kernels consult a user's rules. `verdicts.py` explains the words.

A trip is listed as its subproblem, its launch, its landing, and its customers from the last to the
first. So the start of that list is the same trip without its first stops.
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import call_back, inline, inner, kernel, signed

SUBPROBLEM, LAUNCH, LANDING, HEADER = range(4)  # These are places in a trip's list.
EMPTY = 0
_NO_STOP = 0
_VARIED_STOPS = 6  # Any of so many first stops may be left out, to find a trip that is known.
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # This is the multiplier of Fibonacci hashing.

JUDGE_TALLY = np.dtype(
    [
        ("length", np.int64),  # The trip in hand takes so much of its list.
        ("calls", np.int64),
        ("unknown", np.int64),  # So many verdicts were wanted, but neither known nor asked for.
    ]
)


class VerdictTable(NamedTuple):
    """A hash table with linear probing."""

    slots: np.ndarray  # Each is EMPTY, or a place in `trips`.
    trips: np.ndarray  # An entry is a verdict's number, a trip's length and its list.
    verdicts: np.ndarray  # [number, rule]


class Judge(NamedTuple):
    """All that a kernel knows of the rules. `NO_JUDGE` has none."""

    table: VerdictTable
    monotone: np.ndarray  # [rule]
    trip: np.ndarray  # This lists the trip in hand,
    verdict: np.ndarray  # and this is the last verdict that was found.
    tally: np.ndarray
    callback: int  # At this address, Python takes a length and a free slot, and gives the verdict.


NO_JUDGE = Judge(
    table=VerdictTable(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros((0, 0))),
    monotone=np.zeros(0, bool),
    trip=np.zeros(0, np.int32),
    verdict=np.zeros(0),
    tally=np.zeros(1, JUDGE_TALLY),
    callback=0,
)


@inline
def has_rules(judge: Judge) -> bool:
    return len(judge.monotone) > 0


@inline
def put_stop(judge: Judge, position: int, customer: int) -> None:
    """List a stop of the next trip. One that is too long to list has some customer twice anyway."""
    judge.trip[min(HEADER + position, len(judge.trip)) - 1] = customer


@inline
def take_trip(net: Network, judge: Judge, launch: int, stops: int, landing: int) -> None:
    """Take in hand a trip through so many of the stops that were listed."""
    judge.trip[LAUNCH] = launch + net.sites[launch].to_location
    judge.trip[LANDING] = landing
    judge.tally[0].length = min(HEADER + stops, len(judge.trip))


@inline
def _is_kept(length: int, left_out: int, place: int) -> bool:
    """`left_out` has a bit for each of a trip's first few stops, the lowest for the first."""
    earlier_stops = length - 1 - place
    return earlier_stops >= _VARIED_STOPS or not left_out >> earlier_stops & 1


@inner
def find_verdict(judge: Judge, length: int, left_out: int, asks: bool) -> bool:
    """Set the verdict on the start of the trip's list, less some stops. False if it is unknown.

    It may ask only if no stop is left out.
    """
    table = judge.table
    mixed = np.uint64(0)
    for place in range(length):
        if _is_kept(length, left_out, place):
            mixed = (mixed + np.uint64(judge.trip[place] + 1)) * _MIXER
            mixed ^= mixed >> np.uint64(32)
    slot = signed(mixed >> np.uint64(1))  # type: ignore[arg-type]
    slot &= len(table.slots) - 1
    while table.slots[slot] != EMPTY:
        start = table.slots[slot]
        if _is_listed_at(judge, start, length, left_out):
            for rule in range(len(judge.verdict)):
                judge.verdict[rule] = table.verdicts[table.trips[start], rule]
            return True
        slot = (slot + 1) & (len(table.slots) - 1)
    if asks:
        judge.tally[0].calls += 1
        call_back(judge.callback, length, slot)
    return asks


@inline
def _is_listed_at(judge: Judge, start: int, length: int, left_out: int) -> bool:
    trips = judge.table.trips
    index = start + 2
    end = index + trips[start + 1]
    for place in range(length):
        if _is_kept(length, left_out, place):
            if index == end or trips[index] != judge.trip[place]:
                return False
            index += 1
    return index == end


@inline
def find_or_assume(judge: Judge, asks: bool) -> None:
    """Set the verdict on the trip in hand. One that stays unknown counts as the best possible."""
    tally = judge.tally[0]
    if not find_verdict(judge, tally.length, _NO_STOP, asks):
        tally.unknown += 1
        for rule in range(len(judge.verdict)):
            judge.verdict[rule] = 0.0


@inline
def _charge(net: Network, judge: Judge, only_monotone: bool) -> float:
    """That of the last verdict."""
    charge = 0.0
    for rule in range(len(judge.verdict)):
        if judge.verdict[rule] > 0 and (judge.monotone[rule] or not only_monotone):
            charge += net.rule_prices[rule] * judge.verdict[rule]
    return charge


@inline
def can_bound(net: Network, judge: Judge) -> bool:
    """Whether what is said of one trip may tell something of another."""
    for rule in range(len(judge.monotone)):
        if judge.monotone[rule] and net.rule_prices[rule] > 0:
            return True
    return False


@inner
def floor_under(net: Network, judge: Judge, enough: float, asks: bool) -> float:
    """A lower bound on the charge for the trip in hand, with or without more stops.

    It `asks` only if what is known of the trip less some stops is not `enough`.
    """
    length = judge.tally[0].length
    if find_verdict(judge, length, _NO_STOP, False):
        return _charge(net, judge, True)
    floor = 0.0
    varied = min(length - HEADER, _VARIED_STOPS)
    # The first stop is the new one. It is tried with the fewest others first, and then left out.
    left_out = (1 << varied) - 2
    while left_out > 0 and floor < enough:
        if find_verdict(judge, length, left_out, False):
            floor = max(floor, _charge(net, judge, True))
        left_out = 1 if left_out == 2 else left_out - 2
    if asks and floor < enough:
        find_verdict(judge, length, _NO_STOP, True)
        return _charge(net, judge, True)
    return floor


@inner
def charge_under(net: Network, judge: Judge, enough: float, asks: bool) -> float:
    """The charge for the trip in hand, or just a lower bound if that is `enough` already.

    Unless it `asks`, it is always a lower bound. It asks about the trip's last stops first, as
    their verdict may settle many trips that end with them.
    """
    length = judge.tally[0].length
    if find_verdict(judge, length, _NO_STOP, False):
        return _charge(net, judge, False)
    floor = 0.0
    if can_bound(net, judge):
        floor = floor_under(net, judge, enough, False)
        for shorter in range(HEADER + 1, length):
            if floor < enough and find_verdict(judge, shorter, _NO_STOP, asks):
                floor = max(floor, _charge(net, judge, True))
    if floor >= enough or not asks:
        return floor
    find_verdict(judge, length, _NO_STOP, True)
    return _charge(net, judge, False)


@kernel
def charge_schedules(
    net: Network, judge: Judge, schedules: np.ndarray, charges: np.ndarray
) -> None:
    """Add to `charges` those for the trips of an array of schedules."""
    for row in range(len(schedules)):
        landing = schedules[row, 0]
        stops = 0
        for site in schedules[row, 1:]:
            if site >= net.hives:
                stops += 1
                put_stop(judge, stops, site)
            elif site >= 0:
                take_trip(net, judge, site, stops, landing)
                find_or_assume(judge, True)
                charges[row] += _charge(net, judge, False)
                landing = site
                stops = 0

"""Arrays of schedules, the form in which the engines pass many around.

An array has a row per schedule, written backward: the landing in column 0, then the earlier stops,
the base, and negative padding. So the leg into column c starts in column c + 1. The last column of
a schedule of subproblem k holds `PADDING - k`, which makes a row a whole column of the master.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.schedule import SCHEDULE, STOP, evaluate_schedule
from pyomo_drp.engines.runtime.jit import kernel

PADDING = -1


class Arcs(NamedTuple):
    """Every leg of an array, in the order of its rows and columns."""

    schedule: np.ndarray
    tail: np.ndarray
    head: np.ndarray


def blank_array(schedules: int, width: int) -> np.ndarray:
    return np.full((schedules, width), PADDING, np.int16)


def array_of(paths: Iterable[Path], width: int = 0, subproblems: ArrayLike = 0) -> np.ndarray:
    paths = list(paths)
    schedules = blank_array(len(paths), max([width, 3, *(len(path) + 1 for path in paths)]))
    for row, path in zip(schedules, paths, strict=True):
        row[: len(path)] = path[::-1]
    schedules[:, -1] = PADDING - np.asarray(subproblems)
    return schedules


def fitted(schedules: np.ndarray, width: int) -> np.ndarray:
    """The schedules that fit an array of this width, in one."""
    schedules = schedules[(schedules >= 0).sum(axis=1) < width]
    return array_of(paths_of(schedules), width, subproblems_of(schedules))


def paths_of(schedules: np.ndarray) -> tuple[Path, ...]:
    return tuple(tuple(row[row >= 0][::-1].tolist()) for row in schedules)


def owned_paths(schedules: np.ndarray) -> list[tuple[Path, int]]:
    """Each path, with its subproblem."""
    return list(zip(paths_of(schedules), subproblems_of(schedules).tolist(), strict=True))


def arcs_of(schedules: np.ndarray) -> Arcs:
    schedule, column = np.nonzero(schedules[:, 1:] >= 0)
    tail = schedules[schedule, column + 1]
    head = schedules[schedule, column]
    return Arcs(schedule, tail.astype(np.int64), head.astype(np.int64))


def junctions_of(schedules: np.ndarray, hives: int) -> Arcs:
    """The customers before and after each stay at hives, as arcs. A base or a landing is an end."""
    at_hive = np.pad((schedules >= 0) & (schedules < hives), ((0, 0), (1, 1)))
    schedule, last = np.nonzero(at_hive[:, 1:-1] & ~at_hive[:, :-2])
    first = np.nonzero(at_hive[:, 1:-1] & ~at_hive[:, 2:])[1]  # Ferry flights lie between the two.
    before = schedules[schedule, first + 1]
    tail = np.where(before < 0, schedules[schedule, first], before)
    head = schedules[schedule, np.maximum(last - 1, 0)]
    return Arcs(schedule, tail.astype(np.int64), head.astype(np.int64))


def bases_of(schedules: np.ndarray) -> np.ndarray:
    return schedules[np.arange(len(schedules)), (schedules >= 0).sum(axis=1) - 1].astype(np.int64)


def subproblems_of(schedules: np.ndarray) -> np.ndarray:
    return np.maximum(PADDING - schedules[:, -1], 0).astype(np.int64)


def by_subproblem(
    figures: Callable[[Network, np.ndarray], np.ndarray],
    nets: Sequence[Network],
    schedules: np.ndarray,
) -> np.ndarray:
    """Work out figures by schedule, or `leg_figures`, each in its subproblem's network."""
    if len(nets) == 1:
        return figures(nets[0], schedules)
    owners = subproblems_of(schedules)
    parts = [figures(net, schedules[owners == number]) for number, net in enumerate(nets)]
    if figures is leg_figures:
        owners = owners[arcs_of(schedules).schedule]
    sorted_place = np.argsort(np.argsort(owners, kind="stable"))
    return np.concatenate(parts)[sorted_place]


def has_cycle(schedules: np.ndarray, hives: int) -> np.ndarray:
    """Which schedules come to a customer twice."""
    sites = np.sort(schedules, axis=1)
    return ((sites[:, 1:] == sites[:, :-1]) & (sites[:, 1:] >= hives)).any(axis=1)


def schedule_figures(net: Network, schedules: np.ndarray) -> np.ndarray:
    """[schedule] of SCHEDULE."""
    return _flown(net, schedules, 0)[0]


def leg_figures(net: Network, schedules: np.ndarray) -> np.ndarray:
    """[leg] of STOP, in the order of `arcs_of`."""
    return _flown(net, schedules, int((schedules[:, 1:] >= 0).sum()))[1]


def keep_limits(net: Network, schedules: np.ndarray) -> np.ndarray:
    """Which schedules exceed no limit of the network."""
    figures = schedule_figures(net, schedules)
    excess = figures["over_kg"] + figures["over_wh"] + figures["over_s"]
    return (excess == 0) & (figures["trips"] <= net.max_trips)


def waits_of(net: Network, legs: np.ndarray) -> np.ndarray:
    """[2, leg]: the wait at its head until the visit, and until the landing; 0 at a hive."""
    sites = net.sites[legs["site"]]
    at_hive = legs["site"] < net.hives
    start_s = np.maximum(legs["reach_s"], sites["ready_s"])
    landing_s = legs["reach_s"][at_hive][at_hive.cumsum() - 1]  # A trip's landing is listed first.
    return np.where(at_hive, 0, np.array([start_s, landing_s]) - sites["waits_from_s"])


def _flown(net: Network, schedules: np.ndarray, leg_count: int) -> tuple[np.ndarray, np.ndarray]:
    figures = np.zeros(len(schedules), SCHEDULE)
    legs = np.zeros(leg_count, STOP)
    stops = np.zeros(schedules.shape[1], STOP)
    _fly_all(net, np.ascontiguousarray(schedules), stops, figures, legs)
    return figures, legs


@kernel
def _fly_all(
    net: Network, schedules: np.ndarray, stops: np.ndarray, figures: np.ndarray, legs: np.ndarray
) -> None:
    """Fill in `figures`, and `legs` unless that is empty. `stops` is scratch."""
    leg = 0
    for row in range(len(schedules)):
        base = schedules.shape[1] - 1
        while schedules[row, base] < 0:
            base -= 1
        for place in range(base):
            stops[place].site = schedules[row, base - place]
        schedule = figures[row]
        schedule.length = base - 1
        schedule.landing = schedules[row, 0]
        schedule.flies = True
        evaluate_schedule(net, schedule, stops)
        if len(legs):
            for place in range(base, 0, -1):
                legs[leg] = stops[place]
                leg += 1

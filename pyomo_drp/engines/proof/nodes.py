"""Best-first search over regions."""

import heapq
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.engines.proof.master.region import Region


@dataclass(order=True)
class Node:
    bound: float
    region: Region = field(compare=False)
    guess: np.ndarray | None = field(default=None, compare=False)  # At the customers' duals.
    cut_at: float = field(default=-math.inf, compare=False)  # Its value before its last cuts.
    pruned_at: float = field(default=math.inf, compare=False)  # The gap when arcs last went.
    next_bound: float = field(default=math.inf, compare=False)  # Of the others, during a visit.


Visit = Generator[float, None, Sequence[Node]]  # Yields bounds on a node; returns its children.


def best_first(
    root: Node, visit: Callable[[Node], Visit], cutoff: Callable[[], float]
) -> Iterator[float]:
    """Visit every node that is under the cutoff, yielding the least bound of those left."""
    waiting = [root]
    while waiting and waiting[0].bound < cutoff():
        node = heapq.heappop(waiting)
        node.next_bound = waiting[0].bound if waiting else math.inf
        steps = visit(node)
        try:
            while True:
                node.bound = max(node.bound, next(steps))
                yield min(node.bound, node.next_bound)
        except StopIteration as visited:
            for child in visited.value:
                heapq.heappush(waiting, child)

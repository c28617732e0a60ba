"""Best-first search over regions."""

import heapq
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.engines.proof.master.program import Region


@dataclass(order=True)
class Node:
    bound: float
    region: Region = field(compare=False)
    guess: np.ndarray | None = field(default=None, compare=False)  # At the customers' duals.


Visit = Generator[float, None, Sequence[Node]]  # Yields bounds on a node; returns its children.


def best_first(
    root: Node, visit: Callable[[Node], Visit], cutoff: Callable[[], float]
) -> Iterator[float]:
    """Visit every node that is under the cutoff, yielding the least bound of those left."""
    waiting = [root]
    while waiting and waiting[0].bound < cutoff():
        node = heapq.heappop(waiting)
        steps = visit(node)
        try:
            while True:
                node.bound = max(node.bound, next(steps))
                yield min(node.bound, waiting[0].bound if waiting else math.inf)
        except StopIteration as visited:
            for child in visited.value:
                heapq.heappush(waiting, child)

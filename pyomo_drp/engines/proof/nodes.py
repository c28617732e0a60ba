"""Best-first search over the nodes of a tree, by one thread or several."""

import heapq
import math
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.engines.proof.master.region import Region


@dataclass(eq=False)
class Node:
    bound: float
    region: Region
    estimate: np.ndarray | None = None  # This is of the customers' duals.
    value_before: dict[type, float] = field(default_factory=dict)  # It is by the kind of cut.
    gap_at_fixing: float = math.inf  # Arcs were last fixed at this gap.
    next_bound: float = math.inf  # During a visit, this is the best bound of the waiting nodes.

    def __lt__(self, other: "Node") -> bool:
        return self.bound < other.bound


Visit = Generator[float, None, Sequence[Node]]  # It yields bounds, and returns the children.
Visitor = Callable[[Node], Visit]


class Frontier:
    """The nodes that are not yet settled. `fork` makes a visitor for one more thread."""

    def __init__(
        self, root: Node, cutoff: Callable[[], float], fork: Callable[[], Visitor]
    ) -> None:
        self._waiting = [root]
        self._visited = dict[int, Node]()
        self._cutoff = cutoff
        self._fork = fork
        self._spare = list[Visitor]()
        self._lock = threading.Lock()

    @property
    def has_work(self) -> bool:
        """Whether a node waits while another is visited."""
        with self._lock:
            return bool(self._visited and self._waiting and self._waiting[0].bound < self._cutoff())

    def explore(self, visit: Visitor) -> Iterator[float]:
        """Visit every node under the cutoff that no helper takes, yielding the least bound left."""
        while True:
            for _ in self._visit_all(visit):
                yield self._bound()
            if (bound := self._bound()) >= self._cutoff():
                return
            time.sleep(0.002)  # A helper has the last nodes.
            yield bound

    def help(self) -> Iterator[None]:
        """Visit nodes for as long as any waits."""
        with self._lock:
            spare = self._spare.pop() if self._spare else None
        yield from self._visit_all(visit := spare or self._fork())
        self._spare.append(visit)

    def _bound(self) -> float:
        with self._lock:
            nodes = [*self._waiting[:1], *self._visited.values()]
            return min((node.bound for node in nodes), default=math.inf)

    def _take(self) -> Node | None:
        with self._lock:
            if not (self._waiting and self._waiting[0].bound < self._cutoff()):
                return None
            node = heapq.heappop(self._waiting)
            node.next_bound = self._waiting[0].bound if self._waiting else math.inf
            self._visited[id(node)] = node
            return node

    def _visit_all(self, visit: Visitor) -> Iterator[None]:
        """A node whose visit fails is never given back, so the bound never passes it."""
        while node := self._take():
            steps = visit(node)
            try:
                while True:
                    node.bound = max(node.bound, next(steps))
                    yield
            except StopIteration as visited:
                with self._lock:
                    del self._visited[id(node)]
                    for child in visited.value:
                        heapq.heappush(self._waiting, child)


class Frontiers:
    """The frontiers that are being explored, for idle threads to find."""

    def __init__(self) -> None:
        self._open: list[Frontier] = []

    def explore(
        self, root: Node, visit: Visitor, cutoff: Callable[[], float], fork: Callable[[], Visitor]
    ) -> Iterator[float]:
        frontier = Frontier(root, cutoff, fork)
        self._open.append(frontier)
        try:
            yield from frontier.explore(visit)
        finally:
            self._open.remove(frontier)

    def with_work(self) -> Frontier | None:
        return next((frontier for frontier in self._open[:] if frontier.has_work), None)

"""What a solve did, in the figures that a paper reports."""

from dataclasses import dataclass, fields, replace


@dataclass(frozen=True)
class Statistics:
    """What a solve did. With `threads=1`, all but the seconds repeat exactly.

    Attributes:
        root_bound: The bound before any branching or route enumeration, or None.
        nodes: Of the branch-and-bound tree, and of the trees over enumerated routes.
        rounds: Of column generation, which made the `columns`, `cuts` and `labels`.
        search_steps: Of the route search.
        search_s: Seconds, summed over threads, as are `master_s` and `pricing_s`.
        work: A count of operations, of which a unit is about a second on one core.
        rule_calls: Of the functions of `TripConstraint` and `TripCost` blocks.
    """

    root_bound: float | None = None
    nodes: int = 0
    rounds: int = 0
    columns: int = 0
    cuts: int = 0
    labels: int = 0
    search_steps: int = 0
    search_s: float = 0.0
    master_s: float = 0.0
    pricing_s: float = 0.0
    work: float = 0.0
    rule_calls: int = 0

    def scaled(self, factor: float) -> "Statistics":
        """The same figures, for an objective that is multiplied."""
        return replace(self, root_bound=self.root_bound and self.root_bound * factor)

    def without_bound(self) -> "Statistics":
        """The same figures, of a run whose bound says nothing of the problem in hand."""
        return replace(self, root_bound=None)

    def __add__(self, later: "Statistics") -> "Statistics":
        """The totals of two runs, with the first root bound that is known."""
        totals = {f.name: getattr(self, f.name) + getattr(later, f.name) for f in fields(self)[1:]}
        return Statistics(
            later.root_bound if self.root_bound is None else self.root_bound, **totals
        )

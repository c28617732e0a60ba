"""What all rows are written from: the instance, its flight times, and each group's part."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import STAND_IN, BuiltInBlockData, total
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance


class RoutingBase(BuiltInBlockData):
    """A routing block, as its parts see it."""

    _instance: Instance

    @property
    def instance(self) -> Instance:
        return self._instance

    @instance.setter
    def instance(self, _: Instance) -> None:
        raise AttributeError(f"{self.name} has its instance built into its rows; build a new block")

    def flight_s(self, tail: str, head: str, group: str | None = None) -> float:
        """The worst-case flight time between two sites; on a forbidden leg, a long finite one.

        Where there are groups, it is that of the one named.
        """
        if group not in self._times_s:
            known = ", ".join(map(repr, self._times_s))
            raise ValueError(f"{self.name}.flight_s: group must be one of {known}, not {group!r}")
        site = self.instance.site_index
        return self._times_s[group].item(site[tail], site[head])

    @cached_property
    def _times_s(self) -> dict[str | None, np.ndarray]:
        """[group][tail, head]"""
        return {name: group.flight.finite_matrix_s() for name, group in self.instance.fleet.items()}

    def _parts(self) -> list["GroupPart"]:
        return [GroupPart(self, group) for group in self.instance.fleet.values()]

    def _visits(self, customer: str) -> Any:
        """`served`, as the built-in rows use it. A user's change to that must not alter them."""
        if self._implicit:
            return self._built_in_variables[STAND_IN + "served"][customer]
        return total(self.position[customer, r] for r in self.layers)

    def _index_of(self, rows: Collection[Any]) -> Any:
        """The index for rows by customer, of which some may have a word after the customer."""
        if all(key in self.customers for key in rows):
            return self.customers
        return pyo.Set(initialize=list(rows), dimen=None)

    def _launches_at_zero(self) -> bool:
        instance = self.instance
        waits = any(customer.waits_from_s for customer in instance.customers)
        shifts = any(group.from_s for group in instance.fleet.values())
        return not (instance.reloads or waits or shifts or instance.under_way)

    def _layers_tell_waits(self) -> bool:
        """The layers do not know when a trip launches or lands, nor which group flies it."""
        first, *others = self.instance.fleet
        same_times = (np.array_equal(self._times_s[first], self._times_s[name]) for name in others)
        return self._launches_at_zero() and not self.instance.has_pickups and all(same_times)

    def _least_from_hive(self, lengths: np.ndarray) -> dict[str, float]:
        """Shortest paths by a matrix over legs, since a direct flight need not be the shortest."""
        least = lengths[: len(self.hives)].min(axis=0)
        least[: len(self.hives)] = 0
        while True:
            with_one_more_leg = (least[:, None] + lengths).min(axis=0)
            if not (with_one_more_leg < least).any():
                return dict(zip(self.instance.site_index, least.tolist(), strict=True))
            least = np.minimum(least, with_one_more_leg)


class GroupPart:
    """One group's part of a routing block, under the block's own names and indices.

    A fleet without groups has one part, which is the whole. So each row is written once, as a sum
    over the parts.
    """

    def __init__(self, routing: RoutingBase, group: FlyingGroup) -> None:
        self._routing = routing
        self.group = group

    def of(self, block: BuiltInBlockData, name: str) -> Any:
        """The group's members of the component that divides this one, such as `load_by`."""
        if self.group.name is None:
            return block.component(name)
        return _MembersOfGroup(block.component(f"{name}_by"), self.group.name)

    @cached_property
    def arc(self) -> Any:
        return self.of(self._routing, "arc")

    @cached_property
    def land(self) -> Any:
        return self._routing.land if self.group.name is None else self.arc

    @cached_property
    def reload(self) -> Any:
        return self.of(self._routing, "reload")

    @cached_property
    def launches(self) -> Any:
        return self.of(self._routing, "launches")

    def flight_s(self, tail: str, head: str) -> float:
        return self._routing.flight_s(tail, head, self.group.name)

    def flown_s(self) -> Any:
        """The time that its drones fly."""
        if "_flown_s" not in self._routing._built_in_formulas:
            return self.legs_s()
        number = list(self._routing.instance.fleet).index(self.group.name)
        return self._routing._flown_s[number]

    def legs_s(self) -> Any:
        """The time that its drones fly, as a sum over the arcs."""
        return sum(self.flight_s(*leg) * self.arc[leg] for leg in self._routing.arcs)

    def visits(self, c: str) -> Any:
        """`served_by`, as the built-in rows use it. A user's change to that must not alter them."""
        if self.group.name is None:
            return self._routing._visits(c)
        if self._routing._implicit:
            return self._routing._built_in_variables[STAND_IN + "served_by"][c, self.group.name]
        return total(self.arc[a, c] for a in self._routing.instance.site_index if a != c)

    def reloads_after(self, c: str, h: str) -> Any:
        """1 if one of its drones lands at h from c, and flies again."""
        return total(self.reload[c, h, j] for j in self._routing.customers if j != c)

    def reloads_before(self, h: str, c: str) -> Any:
        """1 if one of its drones launches from h to c, and has flown before."""
        return total(self.reload[i, h, c] for i in self._routing.customers if i != c)

    def starts(self, h: str, c: str) -> Any:
        """1 if one of its drones starts its day from h to c."""
        relaunches = self.reloads_before(h, c) if self._routing.instance.reloads else 0
        return self.arc[h, c] - relaunches


class _MembersOfGroup:
    """A component whose last index is a group, with that index filled in."""

    def __init__(self, component: Any, group: str) -> None:
        self._component = component
        self._group = group

    def __getitem__(self, key: str | tuple[str, ...]) -> Any:
        if type(key) is tuple:
            return self._component[*key, self._group]
        return self._component[key, self._group]

"""Trips as a user's rule sees them: with their stops, loads and energy, but at no time of day.

A solve may ask about a million, so each figure is worked out only if the rule reads it. It is the
evaluator's figure to the last bit, so that a limit taken from a plan admits that plan.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from operator import add
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pyomo_drp.problem.faults import on_board
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.power import Power, PowerCurve

_REMEMBERED = 1 << 17  # So many legs are remembered, and so many loads.
_PAIRWISE_FROM = 8  # NumPy adds up fewer numbers than this one by one.


class _Leg(NamedTuple):
    flight_s: float
    aloft_s: float  # These two include the service at its head.
    hover_s: float
    demand_kg: float  # These two are of its head.
    pickup_kg: float


class _RememberedCurve(NamedTuple):
    watts: Callable[[float], float]


def _remembered(curve: PowerCurve) -> Any:
    def watts(load_kg: float) -> float:
        return curve.watts(np.array([load_kg])).item()

    return _RememberedCurve(lru_cache(_REMEMBERED)(watts))


class TimelessTrips:
    """Makes those of one group."""

    def __init__(self, instance: Instance, group: str | None) -> None:
        self._instance = instance
        self._group = group
        self._flying = instance.fleet[group]
        self.leg = lru_cache(_REMEMBERED)(self._leg)
        self.may_wait = any(customer.ready_s for customer in instance.customers)
        self.power = None
        if power := self._flying.power:
            cruise = _remembered(power.cruise)
            hover = cruise if power.hover == power.cruise else _remembered(power.hover)
            self.power = Power(cruise, hover)

    def through(self, stops: Sequence[str]) -> Route:
        trip = object.__new__(_TimelessTrip)
        vars(trip).update(
            launch=stops[0],
            customers=tuple(stops[1:-1]),
            landing=stops[-1],
            group=self._group,
            _maker=self,
            _stops=stops,
        )
        return trip

    def _leg(self, tail: str, head: str) -> _Leg:
        instance = self._instance
        tails, heads = np.array([[instance.site_index[tail]], [instance.site_index[head]]])
        flight_s = self._flying.flight.worst_s(tails, heads).item()
        vertical_s = self._flying.flight.vertical_s(tails, heads).item()
        if heads.item() < len(instance.hives):
            return _Leg(flight_s, flight_s, vertical_s, 0.0, 0.0)
        customer = instance.customer(head)
        service_s = customer.service_s
        weights_kg = float(customer.demand_kg), float(customer.pickup_kg)
        return _Leg(flight_s, flight_s + service_s, vertical_s + service_s, *weights_kg)


def _withheld(name: str) -> Any:
    def refuse(_: Route) -> NoReturn:
        raise ValueError(
            f"a rule for a trip may not read {name}, as its answer must hold whenever and by "
            "whichever drone the trip is flown; write a constraint on a TimingBlock instead"
        )

    return property(refuse)


class _Once:
    """Python's `cached_property` without its lock, which would take most of the time here."""

    def __init__(self, work_out: Callable[[Any], Any]) -> None:
        self._work_out = work_out
        self._name = work_out.__name__

    def __get__(self, trip: Any, kind: type) -> Any:
        value = trip.__dict__[self._name] = self._work_out(trip)
        return value


_once: Any = _Once


class _TimelessTrip(Route):
    _maker: TimelessTrips
    _stops: Sequence[str]

    arrival_s = _withheld("arrival_s")
    launch_s = _withheld("launch_s")
    landing_s = _withheld("landing_s")
    drone = _withheld("drone")

    @_once
    def _legs(self) -> list[_Leg]:
        stops = self._stops
        return list(map(self._maker.leg, stops, stops[1:]))

    @_once
    def flight_s(self) -> tuple[float, ...]:
        return tuple(leg.flight_s for leg in self._legs)

    @_once
    def load_kg(self) -> tuple[float, ...]:
        *_, demand_kg, pickup_kg = zip(*self._legs, strict=True)
        return tuple(on_board(demand_kg[:-1], pickup_kg[:-1]))

    @_once
    def leg_wh(self) -> tuple[float, ...]:
        if (power := self._maker.power) is None:
            return ()
        _, aloft_s, hover_s, *_ = zip(*self._legs, strict=True)
        return tuple(map(power.energy_wh, self.load_kg, aloft_s, hover_s))

    @_once
    def energy_wh(self) -> float | None:
        if len(self.leg_wh) < _PAIRWISE_FROM:
            return reduce(add, self.leg_wh) if self.leg_wh else None
        return float(np.add.reduce(self.leg_wh))

    @property
    def duration_s(self) -> float:
        if self._maker.may_wait:
            _withheld("duration_s where customers have a ready_s").fget(self)
        return sum(leg.aloft_s for leg in self._legs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Route) and (self.stops, self.group) == (other.stops, other.group)

    def __hash__(self) -> int:
        return hash((self.stops, self.group))

    def __repr__(self) -> str:
        by_group = "" if self.group is None else f" by {self.group}"
        return f"the trip {' > '.join(self.stops)}{by_group}"

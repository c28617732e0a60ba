"""Rules for a trip by seed. Each reads only what a Route and a brute-force Trip both have."""

import math
import random
import zlib
from typing import NamedTuple

import pyomo.environ as pyo

import pyomo_drp as drp


class Rule(NamedTuple):
    """`of` takes a trip's stops, its loads and its energy."""

    of: object
    monotone: bool
    is_cost: bool


def scrambled(seed, *parts):
    """A number in [0, 1) with no pattern."""
    return random.Random(zlib.crc32(repr((seed, parts)).encode())).random()


def random_rules(seed, instance):
    """One to three of them. Those on energy are monotone only if no detour is a shortcut."""
    rng = random.Random(seed)
    orders = [order.id for order in instance.customers]
    foes = set(rng.sample(orders, 2))
    first, second = rng.sample(orders, 2)
    most_wh = rng.uniform(60, 160)
    is_metric = instance.flight_time_s is None and not instance.altitude_m

    def in_order(stops, loads_kg, energy_wh):
        return not {first, second} <= set(stops) or stops.index(first) < stops.index(second)

    choices = [
        Rule(lambda stops, kg, wh: not foes <= set(stops), True, False),
        Rule(in_order, True, False),
        Rule(lambda stops, kg, wh: wh <= most_wh, is_metric, False),
        Rule(lambda stops, kg, wh: len(stops) != 3 or stops[1] not in foes, False, False),
        Rule(lambda stops, kg, wh: scrambled(seed, stops) > 0.4, False, False),
        Rule(lambda stops, kg, wh: wh**3 / 3000, is_metric, True),
        Rule(lambda stops, kg, wh: 40 * kg[0] ** 2, True, True),
        Rule(lambda stops, kg, wh: 500 * scrambled(seed, "cost", stops), False, True),
    ]
    return tuple(rng.sample(choices, rng.randint(1, 3)))


def charge_of(rules):
    """What brute force takes for these rules."""

    def charge(trip, group):
        answers = [(rule, rule.of(trip.stops, trip.loads_kg, trip.energy_wh)) for rule in rules]
        if not all(answer for rule, answer in answers if not rule.is_cost):
            return math.inf
        return sum(answer for rule, answer in answers if rule.is_cost)

    return charge


def with_rules(m, rules):
    """Each cost is added to the objective."""
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    for number, rule in enumerate(rules):
        kind = drp.TripCost if rule.is_cost else drp.TripConstraint
        block = kind(
            routing=m.routing,
            rule=lambda trip, of=rule.of: of(trip.stops, trip.load_kg, trip.energy_wh or 0),
            monotone=rule.monotone,
        )
        m.add_component(f"rule_{number}", block)
        if rule.is_cost:
            objective.expr += block.total
    return m

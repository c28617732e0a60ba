"""Lends an implicit model layers, for the methods that need them. It stays as it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from pyomo_drp.blocks.layers import layers_for
from pyomo_drp.engines.clock import Clock
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import itineraries
from pyomo_drp.solvers.reading.candidate import make_candidate
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record


def can_have_layers(statement: Statement) -> bool:
    try:
        layers_for(statement.model)
    except InstanceError:
        return False
    return True


@contextmanager
def layered_copy(statement: Statement, record: Record, cause: str) -> Iterator[Statement]:
    """The statement of a copy with layers. Meanwhile, the record's plans are those of the copy."""
    try:
        layers_for(statement.model)
    except InstanceError as error:
        raise ValueError(f"{cause}, so drp.vndm needs the model's layers; but {error}") from None
    copy, key_in_copy = _with_layers(statement, record.clock)
    record.rules += [fleet.rules for fleet in copy.fleets]
    start = record.best
    lone_fleet = record.lone_fleet
    record.best = None
    record.lone_fleet = copy.fleets[0] if lone_fleet else None
    try:
        if start:
            days = [itineraries(start.routes(fleet)) for fleet in statement.fleets]
            hint = {copied: start.point[key] for key, copied in key_in_copy.items()}
            record.offer(make_candidate(copy, days, hint, record.clock), record.found_by)
        yield copy
    finally:
        if best := record.best:
            original = dict(zip(copy.fleets, statement.fleets, strict=True))
            flights = tuple((original[fleet], route) for fleet, route in best.flights)
            point = {key: best.point.get(copied, 0.0) for key, copied in key_in_copy.items()}
            record.best = replace(best, flights=flights, point=point)
        record.lone_fleet = lone_fleet


def _with_layers(statement: Statement, clock: Clock) -> tuple[Statement, dict[int, int]]:
    """The copy's statement, and the key that each free variable has in it."""
    copies: dict[int, Any] = {}
    whole = statement.model.model() or statement.model  # Rows may use variables from above.
    whole.clone(copies)
    model = copies[id(statement.model)]
    pyo.TransformationFactory("drp.layers").apply_to(model)
    key_in_copy = {key: id(copies.get(key, variable)) for key, variable in statement.free.items()}
    return Statement(model, clock, statement.scale), key_in_copy

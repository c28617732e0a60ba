"""The part of a model that the engines can solve for one fleet, as an Extension."""

import math
from collections.abc import Iterator

import numpy as np

from pyomo_drp.blocks.face import EnergyFace, Face
from pyomo_drp.blocks.stock import StockBlockData
from pyomo_drp.engines.rules.extension import ARC_TERM, OBJECTIVE, VARIABLE_TERM, Extension
from pyomo_drp.engines.rules.windows import with_windows
from pyomo_drp.solvers.reading.fleet import ROUTE_VARIABLES, Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms
from pyomo_drp.solvers.reading.statement import Statement, variable_limits

_ARC_NAMES = (*ROUTE_VARIABLES, "arc", "latency")
_TIES_PER_CUSTOMER = 3


class Relaxation:
    """The optima of all fleets' relaxations add up to a bound on the model's.

    A row is left out unless it is over this fleet's routing and free variables alone. Each fleet
    has its own copy of the free variables, and `payers` says which one bears a variable's cost.
    """

    def __init__(
        self, statement: Statement, fleet: Fleet, rows: list[Row], payers: dict[int, Fleet]
    ) -> None:
        self._statement, self.fleet, self._rows, self._payers = statement, fleet, rows, payers
        self.keys = [*map(id, fleet.routing.open.values()), *statement.free]  # Of the variables.
        self._columns = {key: column for column, key in enumerate(self.keys)}
        self._arc_terms: list[tuple[int, int, int, int, float]] = []
        self._variable_terms: list[tuple[int, int, float]] = []
        self._estimated = False
        self.extension = self._extension()
        self.alone = len(statement.fleets) == 1
        left_out = len(rows) < len(statement.rows) or statement.curved or statement.integral
        if self.tangled:
            self.extension, left_out = with_windows(fleet.net, self.extension), True
        self.whole = self.alone and not (left_out or self._estimated)

    @property
    def tangled(self) -> bool:
        """Whether free variables are tied to the routes arc by arc, as big-M rows of times are.

        Branching on routes gains little against such rows, where a MIP solver's cuts do.
        """
        hives, extension = self.fleet.net.hives, self.extension
        with_free = extension.variable_terms["row"][extension.variable_terms["variable"] >= hives]
        ties = np.intersect1d(with_free, extension.arc_terms["row"])
        return len(ties) > _TIES_PER_CUSTOMER * len(self.fleet.routing.customers)

    def with_rows(self, rows: list[Row]) -> "Relaxation":
        return Relaxation(self._statement, self.fleet, self._rows + rows, self._payers)

    def _extension(self) -> Extension:
        statement, hives = self._statement, len(self.fleet.routing.hives)
        rows = self._merge_bans(self._rows)
        for number, row in enumerate(rows):
            self._add_terms(number, row.terms)
        cost, latency_weight = self._add_objective()
        limits = [(0.0, 1.0)] * hives + [variable_limits(v) for v in statement.free.values()]
        return Extension(
            lower=np.array([lower for lower, _ in limits], float),
            upper=np.array([upper for _, upper in limits], float),
            cost=cost,
            integer=np.array([True] * hives + [v.is_integer() for v in statement.free.values()]),
            row_lower=np.array([row.lower for row in rows], float),
            row_upper=np.array([row.upper for row in rows], float),
            variable_terms=np.array(self._variable_terms, VARIABLE_TERM),
            arc_terms=np.array(self._arc_terms, ARC_TERM),
            latency_weight=latency_weight,
            offset=statement.offset if self.fleet is statement.fleets[0] else 0.0,
        )

    def _merge_bans(self, rows: list[Row]) -> list[Row]:
        """Rows that only forbid arcs become one, however many variables were fixed at 0."""
        banned: Terms = {}
        others = []
        for row in rows:
            if row.lower <= 0 == row.upper and all(
                value > 0 and key not in self._columns for key, value in row.terms.items()
            ):
                banned |= dict.fromkeys(row.terms, 1.0)
            else:
                others.append(row)
        return [*others, Row(banned, -math.inf, 0.0)] if banned else others

    def _add_terms(self, row: int, terms: Terms) -> None:
        for key, value in terms.items():
            if key in self._columns:
                self._variable_terms.append((row, self._columns[key], value))
            else:
                self._arc_terms += [(row, r, a, b, value * x) for r, a, b, x in self._arcs(key)]

    def _add_objective(self) -> tuple[np.ndarray, float]:
        statement, fleet = self._statement, self.fleet
        cost, latency_weight = np.zeros(len(self.keys)), 0.0
        for key, value in statement.cost.items():
            owner, name = statement.role(key) or (self._payers.get(key, statement.fleets[0]), "")
            if owner is not fleet:
                continue
            if name == "latency":
                latency_weight = value
            elif key in self._columns:
                cost[self._columns[key]] = value
            else:
                self._estimated |= name not in _ARC_NAMES
                self._add_terms(OBJECTIVE, {key: value})
        return cost, latency_weight

    def _arcs(self, key: int) -> Iterator[tuple[int, int, int, float]]:
        """A variable or atom as (position, tail, head, multiple); a load or energy, from below."""
        fleet, member = self.fleet, self._statement.linear.objects[key]
        name, index = member.parent_component().local_name, member.index()
        site, net = fleet.instance.site_index, fleet.net
        layers = range(1, fleet.most_stops + 1)
        if name == "latency":
            for a, b in ((site[a], site[b]) for a, b in fleet.routing.deliveries):
                flight_s, service_s = net.time_s[a, b], net.service_s[b]
                yield from ((r, a, b, r * flight_s + (r - 1) * service_s) for r in layers)
        elif name == "position":
            head, r = site[index[0]], index[1]
            yield from ((r, tail, head, 1.0) for tail in site.values() if tail != head)
        elif name in ("launch", "hop"):
            yield index[2], site[index[0]], site[index[1]], 1.0
        elif name in ("arc", "land"):
            tail, head = site[index[0]], site[index[1]]
            yield from ((r, tail, head, 1.0) for r in (layers if head >= net.hives else [0]))
        elif name in ("load", "leg_wh") and site[index[1]] >= net.hives:
            least = self._least_loads_kg(site[index[1]]).tolist()
            if name == "leg_wh":
                energy = EnergyFace(member.parent_block())
                least = [energy.leg_wh(index[0], index[1], load_kg) for load_kg in least]
            yield from ((r, site[index[0]], site[index[1]], least[r - 1]) for r in layers)

    def _least_loads_kg(self, head: int) -> np.ndarray:
        """By position: the head's own parcel, and the lightest others for the stops after it."""
        net = self.fleet.net
        others = np.sort(np.delete(net.demand_kg, head)[net.hives :])
        return np.append(net.demand_kg[head], others).cumsum()


def relax(statement: Statement) -> list[Relaxation]:
    """One relaxation for each fleet, or none where the engines can give no bound."""
    if not all(fleet.standard for fleet in statement.fleets):
        return []
    for key, cost in statement.cost.items():
        role = statement.role(key)
        if role and role[1] not in (*_ARC_NAMES, "open") and cost < 0:
            return []  # Loads and energies are only ever estimated from below.
    rows = [[row for row in statement.rows if _fits(statement, f, row)] for f in statement.fleets]
    payers: dict[int, Fleet] = {}
    for fleet, own in zip(statement.fleets, rows, strict=True):
        tied = (row for row in own if any(statement.role(key) for key in row.terms))
        payers = {key: fleet for row in tied for key in row.terms} | payers
    return [
        Relaxation(statement, fleet, own, payers)
        for fleet, own in zip(statement.fleets, rows, strict=True)
    ]


def _fits(statement: Statement, fleet: Fleet, row: Row) -> bool:
    # The rows left of a broken load or energy block are many, and no use without the others.
    block = row.source.parent_block()
    built_on = isinstance(block, StockBlockData) and block is not fleet.routing
    if built_on and row.source.parent_component().local_name in Face(block).formulas:
        return False
    roles = filter(None, map(statement.role, row.terms))
    return all(owner is fleet and name in (*_ARC_NAMES, "open") for owner, name in roles)

"""The rates that weigh waiting against flying."""

from dataclasses import astuple, dataclass, fields

from pyomo_drp.problem.fields import LARGEST, Fields


@dataclass(frozen=True)
class Costs:
    """The cost of a second's wait at priority 1, a second flown, a watt-hour and a drone flown.

    Any unit will do, if hives' costs and skip costs are in it too.
    """

    per_wait_s: float = 1.0
    per_flight_s: float = 0.0
    per_wh: float = 0.0
    per_drone: float = 0.0

    def __post_init__(self) -> None:
        own = Fields(self, "costs")
        for rate in fields(self):
            own.number(rate.name, least=0, most=LARGEST)
        if not any(astuple(self)):
            raise own.error(
                "all four rates are 0, so nothing tells one route from another; "
                "set per_wait_s, per_flight_s, per_wh or per_drone above 0"
            )

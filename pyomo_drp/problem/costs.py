"""The rates that weigh waiting against flying."""

from dataclasses import astuple, dataclass

from pyomo_drp.problem.fields import Fields, declared
from pyomo_drp.problem.values import AMOUNT


@dataclass(frozen=True)
class Costs:
    """The cost of a second's wait at priority 1, a second flown, a watt-hour and a drone flown.

    Any unit will do, if hives' costs and skip costs are in it too. With `per_late_s`, deadlines
    are soft, and each second past one costs that much times the customer's priority.
    """

    per_wait_s: float = declared(AMOUNT, 1.0)
    per_flight_s: float = declared(AMOUNT, 0.0)
    per_wh: float = declared(AMOUNT, 0.0)
    per_drone: float = declared(AMOUNT, 0.0)
    per_late_s: float | None = declared(AMOUNT, None, since=3)

    def __post_init__(self) -> None:
        fields = Fields(self, "costs")
        fields.check_declared()
        if not any(astuple(self)):
            raise fields.error(
                "all four rates are 0, so nothing tells one route from another; "
                "set per_wait_s, per_flight_s, per_wh or per_drone above 0"
            )

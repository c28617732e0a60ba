"""What makes flight times differ from distance over airspeed."""

from dataclasses import dataclass

from pyomo_drp.problem.fields import Fields, declared
from pyomo_drp.problem.values import Matrix, Number, SquareOfSeconds


@dataclass(frozen=True)
class Uncertainty:
    """A leg takes up to `nominal + psi * deviation`, and plans allow for that worst case.

    The deviation is `relative_deviation * nominal`, or an entry of the matrix `deviation_s`.
    """

    psi: float = declared(Number(0), 1.0)
    relative_deviation: float = declared(Number(0), 0.0)
    deviation_s: Matrix | None = declared(SquareOfSeconds(), None, repr=False)

    def __post_init__(self) -> None:
        fields = Fields(self, "uncertainty")
        fields.check_declared()
        if self.relative_deviation and self.deviation_s is not None:
            raise fields.error("give relative_deviation or deviation_s, not both")


@dataclass(frozen=True)
class Wind:
    """A steady wind that blows from the compass bearing `from_deg`; y points north."""

    speed_m_s: float = declared(Number(0))
    from_deg: float = declared(Number(-360, 360))

    def __post_init__(self) -> None:
        Fields(self, "wind").check_declared()

"""What makes flight times differ from distance over airspeed."""

from dataclasses import dataclass, field

from pyomo_drp.problem.fields import Fields, Matrix


@dataclass(frozen=True)
class Uncertainty:
    """A leg takes up to `nominal + psi * deviation`, and plans allow for that worst case.

    The deviation is `relative_deviation * nominal`, or an entry of the matrix `deviation_s`.
    """

    psi: float = 1.0
    relative_deviation: float = 0.0
    deviation_s: Matrix | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        fields = Fields(self, "uncertainty")
        fields.number("psi", least=0)
        fields.number("relative_deviation", least=0)
        fields.matrix("deviation_s")
        if self.relative_deviation and self.deviation_s is not None:
            raise fields.error("give relative_deviation or deviation_s, not both")


@dataclass(frozen=True)
class Wind:
    """A steady wind that blows from the compass bearing `from_deg`; y points north."""

    speed_m_s: float
    from_deg: float

    def __post_init__(self) -> None:
        fields = Fields(self, "wind")
        fields.number("speed_m_s", least=0)
        fields.number("from_deg", least=-360, most=360)

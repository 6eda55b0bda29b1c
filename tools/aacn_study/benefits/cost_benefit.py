"""What triage by a model saves and costs in a year, in the United States. NHTSA's 2019 report, section V."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from aacn.errors import InputError

MAX_PEOPLE = 1e10
MAX_USD = 1e12


def factor(value: float, meaning: str, *, minimum: float = 0, maximum: float = 1) -> Any:
    """A field of `Factors`: the published value, what it is and where it stands, and the values that make sense."""
    return field(default=value, metadata={"meaning": meaning, "minimum": minimum, "maximum": maximum})


@dataclass(frozen=True, kw_only=True)
class Factors:
    """Published numbers that a user may replace, each within its range."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value, minimum, maximum = getattr(self, each.name), each.metadata["minimum"], each.metadata["maximum"]
            if not minimum <= value <= maximum:
                hint = "; write 80% as 0.8" if maximum == 1 and value > 1 else ""
                raise InputError(f"{each.name} {value:g} is not from {minimum:g} to {maximum:g}{hint}")


@dataclass(frozen=True, kw_only=True)
class Economics(Factors):
    """The methods take shares from 0 to 1, counted by occupant and not by vehicle."""

    lives_saved: float = factor(721, "Lives saved a year, at most (Eq. 4)", maximum=MAX_PEOPLE)
    sensitivity: float = factor(0.9, "Fatal occupants found, as lives_saved assumes (Eq. 4)", minimum=0.01)
    fatality_usd: float = factor(9_129_066, "Comprehensive cost of a death (section V)", maximum=MAX_USD)
    survivor_usd: float = factor(2_414_252, "Cost of the MAIS 4 injury left instead (section V)", maximum=MAX_USD)
    minor_occupants: float = factor(4_000_000, "Occupants a year with ISS under 16 (section V)", maximum=MAX_PEOPLE)
    minor_not_triaged: float = factor(0.78, "Of those, not picked by triage steps 1 and 2 (section V)")
    minor_activation: float = factor(0.6, "Of those, in a crash that sets off a call (section V)")
    trauma_center_access: float = factor(0.8, "Within reach of a trauma centre (section V)")
    over_triage_usd: float = factor(7_500, "Cost of a minor injury at a trauma centre (section V)", maximum=MAX_USD)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.survivor_usd > self.fatality_usd:
            raise InputError(f"survivor_usd {self.survivor_usd:,.0f} is above fatality_usd {self.fatality_usd:,.0f}")

    @property
    def life_saved_usd(self) -> float:
        return self.fatality_usd - self.survivor_usd

    @property
    def exposed_to_over_triage(self) -> float:
        """Occupants a year whom a false alarm would send to a trauma centre."""
        return self.minor_occupants * self.minor_not_triaged * self.minor_activation * self.trauma_center_access

    def benefit_usd(self, fatal_found: float) -> float:
        return self.lives_saved / self.sensitivity * fatal_found * self.life_saved_usd

    def cost_usd(self, specificity: float) -> float:
        return self.exposed_to_over_triage * (1 - specificity) * self.over_triage_usd

    def net_usd(self, *, specificity: float, fatal_found: float) -> float:
        return self.benefit_usd(fatal_found) - self.cost_usd(specificity)


class OperatingPoint(NamedTuple):
    threshold: float
    specificity: float
    fatal_found: float


# The input columns of Table 11 in NHTSA's paper on the model and its threshold.
TABLE_11 = (
    OperatingPoint(0.000, 0.00000, 1.00000),
    OperatingPoint(0.005, 0.45261, 0.93756),
    OperatingPoint(0.007, 0.54937, 0.92921),
    OperatingPoint(0.008, 0.57975, 0.91807),
    OperatingPoint(0.010, 0.62122, 0.89965),
    OperatingPoint(0.020, 0.79856, 0.86168),
    OperatingPoint(0.030, 0.85933, 0.79801),
    OperatingPoint(0.040, 0.89118, 0.76739),
    OperatingPoint(0.050, 0.91967, 0.71522),
    OperatingPoint(0.060, 0.93615, 0.68907),
    OperatingPoint(0.070, 0.94585, 0.66701),
    OperatingPoint(0.080, 0.95181, 0.64044),
    OperatingPoint(0.090, 0.95953, 0.61765),
    OperatingPoint(0.100, 0.96538, 0.58943),
    OperatingPoint(0.150, 0.98345, 0.47427),
    OperatingPoint(0.200, 0.99227, 0.42096),
)

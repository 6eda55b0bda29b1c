"""Whom AACN could help, and how many lives it would save in a year. NHTSA's 2019 report, section IV."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

from aacn.errors import InputError
from aacn_study.benefits.cost_benefit import MAX_PEOPLE, Economics, Factors, factor


class Bounds(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Population(Factors):
    # The years of Table 5 average 21,899, but every figure of the report follows from this one.
    fatalities: float = factor(21_934, "Deaths a year in light vehicles (Table 5)", maximum=MAX_PEOPLE)
    not_instant: float = factor(0.72, "Deaths that are not instant (Table 6)")
    activation: float = factor(0.97, "In a crash that sets off a call (Table 6)")
    without_acn: float = factor(0.45, "Vehicles with neither ACN nor AACN (Table 6)")
    without_aacn: float = factor(0.8, "Vehicles without AACN (Table 6)")
    pre_admission: float = factor(0.73, "Deaths before admission (section IV)")
    reach_destination_low: float = factor(0.43, "Of those, alive after 60 minutes (Table 6)")
    reach_destination_high: float = factor(0.56, "Of those, alive after 45 minutes (Table 6)")
    sent_to_hospital: float = factor(0.26, "Of those admitted, not to a trauma centre (Table 6)")
    trauma_center_access: float = factor(Economics.trauma_center_access, "Within reach of a trauma centre (Table 6)")
    sensitivity: float = factor(Economics.sensitivity, "Found by the injury model (Table 6)", minimum=0.01)
    not_triaged_low: float = factor(0.44, "Missed by triage steps 1 and 2, at least (Table 6)")
    not_triaged_high: float = factor(0.55, "Missed by triage steps 1 and 2, at most (Table 6)")
    saved_by_destination_low: float = factor(0.21, "Saved by a trauma centre, at least (Table 1)")
    saved_by_destination_high: float = factor(0.25, "Saved by a trauma centre, at most (Table 2)")
    saved_by_notification_low: float = factor(0.01, "Saved by an earlier call, at least (section IV)")
    saved_by_notification_high: float = factor(0.02, "Saved by an earlier call, at most (section IV)")

    def __post_init__(self) -> None:
        super().__post_init__()
        for stem in (each.name.removesuffix("_low") for each in fields(self) if each.name.endswith("_low")):
            low, high = getattr(self, f"{stem}_low"), getattr(self, f"{stem}_high")
            if low > high:
                raise InputError(f"{stem}_low {low:g} is above {stem}_high {high:g}")

    @property
    def in_time_for_a_call(self) -> float:
        return self.fatalities * self.not_instant * self.activation

    @property
    def group_b(self) -> float:
        """Those who would gain from earlier notification."""
        return self.in_time_for_a_call * self.without_acn

    @property
    def group_a(self) -> Bounds:
        """Those whom the injury model would send to a trauma centre instead."""
        found = self.in_time_for_a_call * self.without_aacn * self.trauma_center_access * self.sensitivity
        admitted_elsewhere = (1 - self.pre_admission) * self.sent_to_hospital
        return Bounds(
            found * (self.pre_admission * self.reach_destination_low + admitted_elsewhere) * self.not_triaged_low,
            found * (self.pre_admission * self.reach_destination_high + admitted_elsewhere) * self.not_triaged_high,
        )

    @property
    def saved_by_destination(self) -> Bounds:
        low, high = self.group_a
        return Bounds(low * self.saved_by_destination_low, high * self.saved_by_destination_high)

    @property
    def saved_by_notification(self) -> Bounds:
        """At the least, nobody in group A also gains from the earlier call. At the most, the two gains add up."""
        only_in_b = max(0.0, self.group_b - self.group_a.high)
        return Bounds(only_in_b * self.saved_by_notification_low, self.group_b * self.saved_by_notification_high)

    @property
    def lives_saved(self) -> Bounds:
        destination, notification = self.saved_by_destination, self.saved_by_notification
        return Bounds(destination.low + notification.low, destination.high + notification.high)


# A name that both classes have is one factor.
FACTORS = {each.name: each for kind in (Economics, Population) for each in fields(kind)}


def adjusted(changes: Mapping[str, float]) -> tuple[Population, Economics]:
    """The report's factors, with these replaced."""
    for name in changes:
        if name not in FACTORS:
            close = difflib.get_close_matches(name, FACTORS)
            raise InputError(f"{name!r} is not a factor; " + (f"try {', '.join(close)}" if close else "see --factors"))

    def changes_to(kind: type[Factors]) -> dict[str, float]:
        return {each.name: changes[each.name] for each in fields(kind) if each.name in changes}

    population = Population(**changes_to(Population))
    # The report prices 721 lives, where its rounded factors give 719. Scaling its figure keeps Table 11 as
    # published, and still carries a change of any factor through to the dollars.
    lives_saved = Economics.lives_saved * (population.lives_saved.high / Population().lives_saved.high)
    return population, Economics(**{"lives_saved": lives_saved} | changes_to(Economics))

"""An incident as rows of a case table. Pure. Only the columns named here leave the provider's records."""

from collections.abc import Sequence
from datetime import UTC

from google.protobuf.message import Message

from aacn import v1
from aacn.injury.facts import impact
from tsp_operator.annotations import annotated

_DELTA_V = {
    f"delta_v{stem}_{unit}": f"{axis}_{unit}"
    for unit in ("kmh", "mph")
    for axis, stem in (("resultant", ""), ("longitudinal", "_longitudinal"), ("lateral", "_lateral"))
} | {f"delta_v_{field}": field for field in ("source", "lower_bound", "magnitudes_only")}
_CRASH = ("direction", "multi_event", "rollover", "quarter_turns", "right_hand_drive", "no_answer", "model_year")
_OCCUPANT = ("seat", "age", "sex", "belted", "frontal_airbag", "side_airbag", "ejected")
_OUTCOME = ("iss", "mais", "died", "facility", "hours_to_death")
COLUMNS = ("vehicle", "year", "vehicle_type", *_DELTA_V, *_CRASH, *_OCCUPANT, *_OUTCOME)


def case_rows(incident: v1.Incident, number: int) -> tuple[list[list[str]], int]:
    """A row for each occupant, as the policy saw them; and how many outcomes are of somebody whom it did not see."""
    report = v1.CrashReport.FromString(annotated(incident).report.SerializeToString())
    crash = report.crash
    # Unlabelled, a report's delta-V is a recorder's, but a table's is an investigator's.
    if impact(crash) and not crash.delta_v.source:
        crash.delta_v.source = v1.DELTA_V_SOURCE_RECORDER
    vehicle = [
        str(number),
        str(incident.opened_at.ToDatetime(UTC).year),
        _cell(report.vehicle, "type"),
        *(_cell(crash.delta_v, field) for field in _DELTA_V.values()),
        *(_cell(crash, field) for field in _CRASH),
    ]
    occupants = list(crash.occupants) or [v1.Occupant()]
    outcomes, unseated = _in_seats(occupants, incident.outcomes)
    rows = [
        [*vehicle, *(_cell(occupant, field) for field in _OCCUPANT), *(_cell(outcome, field) for field in _OUTCOME)]
        for occupant, outcome in zip(occupants, outcomes, strict=True)
    ]
    return rows, unseated


def _in_seats(occupants: Sequence[v1.Occupant], outcomes: Sequence[v1.Outcome]) -> tuple[list[v1.Outcome], int]:
    """One outcome for each occupant.

    A row for somebody whom the report did not list would change the score that is being judged. So their outcome takes
    the place of the mildest, if it is worse, and the vehicle's worst outcome is always in the table.
    """
    left, seated = list(outcomes), []
    for occupant in occupants:
        own = next((each for each in left if each.seat == occupant.seat), None)
        seated.append(v1.Outcome() if own is None else left.pop(left.index(own)))
    for outcome in left:
        mildest = min(range(len(seated)), key=lambda place: _gravity(seated[place]))
        seated[mildest] = max(seated[mildest], outcome, key=_gravity)
    return seated, len(left)


def _gravity(outcome: v1.Outcome) -> tuple[bool, int, bool, bool]:
    return outcome.died, outcome.iss, outcome.HasField("iss"), bool(outcome.ByteSize())


def _cell(message: Message, name: str) -> str:
    field, value = message.DESCRIPTOR.fields_by_name[name], getattr(message, name)
    if not (message.HasField(name) if field.has_presence else value):
        return ""
    if field.enum_type is not None:
        known = field.enum_type.values_by_number.get(value)
        prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
        return known.name.removeprefix(prefix).lower() if known else ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    # Never three decimals, which a reader could take for thousands.
    return f"{abs(value) if name.startswith('resultant') else value:.4f}" if isinstance(value, float) else str(value)

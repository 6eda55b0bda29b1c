"""Making one incident of a vehicle's SIP calls and its other reports of the same crash. Pure.

Each source counts for itself, so their sequences cannot be compared. Once a call is among a scene's witnesses, the
gateway numbers the incident's reports in order of arrival, and each one that goes on holds all that is known. A repeat
goes on as the scene now stands, so every step is safe to repeat. In doubt there are two: that beats a lost one.
"""

from aacn import v1
from aacn.calls.geography import lie_apart
from aacn.calls.timestamps import unix_s
from aacn.calls.updates import carry_over, fill_position, says_more, time_assumed

SAME_MOMENT_S = 120
RECENT_S = 600
COARSE_M = 100
MAX_SCENES = 8
MAX_WITNESSES = 16
MAX_JOINED = 16
_MAX_SEQUENCE = 2**32 - 1
_NO_CRASH = (v1.TRIGGER_UNSPECIFIED, v1.TRIGGER_MANUAL)


def place(record: v1.Scenes, crash: v1.ReportedCrash, *, direct: bool) -> v1.Scene:
    """Add the report to its scene, which may be a new one."""
    scene, report = _scene_of(record, crash), crash.report
    key = crash.incident_id, direct and not crash.dialled
    witness = next((each for each in scene.witnesses if (each.incident_id, _is_direct_report(each)) == key), None)
    is_news = witness is None or report.sequence > witness.sequence
    if witness is None:
        if len(scene.witnesses) >= MAX_WITNESSES:
            scene.witnesses.remove(next(each for each in scene.witnesses[1:] if each.dialled))
        witness = scene.witnesses.add(incident_id=crash.incident_id, dialled=crash.dialled, direct=direct)
    witness.event_id, witness.sequence = witness.event_id or report.event_id, max(witness.sequence, report.sequence)

    before = v1.CrashReport.FromString(scene.known.SerializeToString())
    if not scene.HasField("known"):
        scene.known.CopyFrom(report)
    elif is_news:
        scene.known.CopyFrom(_updated(scene, crash))
    else:
        fill_position(scene.known, report)
        if not scene.known.HasField("crash") and report.HasField("crash"):
            scene.known.crash.CopyFrom(report.crash)
    if not is_dialled(scene):
        scene.known.sequence = max(before.sequence, report.sequence)
    elif scene.known != before or (is_news and not crash.dialled):
        scene.known.sequence = min(before.sequence + 1, _MAX_SEQUENCE)

    if is_news and not crash.dialled:
        scene.joined.add(sequence=report.sequence, merged_sequence=scene.known.sequence)
        del scene.joined[:-MAX_JOINED]
    if is_news:
        scene.heard_at.CopyFrom(crash.received_at)
        scene.clock_trusted |= not time_assumed(crash)
    if report.HasField("location") and not scene.HasField("first_location") and not _is_undated(report.location):
        scene.first_location.CopyFrom(report.location)
    return scene


def is_dialled(scene: v1.Scene) -> bool:
    return any(each.dialled for each in scene.witnesses)


def as_it_stands(scene: v1.Scene, crash: v1.ReportedCrash) -> v1.ReportedCrash:
    """What goes on in place of `crash`."""
    whole, known = v1.ReportedCrash(), scene.known
    whole.CopyFrom(crash)
    whole.incident_id = scene.incident_id
    whole.report.CopyFrom(known)
    mended = {f"vehicle.{field.name}" for field, _ in known.vehicle.ListFields()}
    mended |= {"time"} if scene.clock_trusted else set()
    mended |= {"location"} if known.HasField("location") and not _is_undated(known.location) else set()
    del whole.flaws[:]
    whole.flaws.extend(flaw for flaw in crash.flaws if flaw.field not in mended)
    if crash.dialled:
        # Of a device that reports both ways, the scorer's verdict must not give way to the vehicle's own.
        modes = {each.direct for each in scene.witnesses if not each.dialled}
        whole.dialled_direct = modes == {True} if modes else crash.dialled_direct
    return whole


def _is_direct_report(witness: v1.Witness) -> bool:
    return witness.direct and not witness.dialled


def _scene_of(record: v1.Scenes, crash: v1.ReportedCrash) -> v1.Scene:
    newest_first = record.scenes[::-1]
    for scene in newest_first:
        if any(each.incident_id == crash.incident_id for each in scene.witnesses):
            return scene
    for scene in newest_first:
        if _is_same_crash(scene, crash):
            return scene
    if len(record.scenes) >= MAX_SCENES:
        # Of the older ones, that goes first whose later reports can do without it.
        record.scenes.remove(min(record.scenes[: MAX_SCENES // 2], key=is_dialled))
    return record.scenes.add(incident_id=crash.incident_id)


def _is_same_crash(scene: v1.Scene, crash: v1.ReportedCrash) -> bool:
    report = crash.report
    alike = [each for each in scene.witnesses if each.dialled == crash.dialled]
    named_apart = bool(report.event_id) and any(each.event_id not in ("", report.event_id) for each in alike)
    if named_apart or (alike and not crash.dialled) or report.test != scene.known.test:
        return False
    if not _is_undated(report.location) and lie_apart(scene.first_location, report.location):
        return False
    apart_s = abs(unix_s(report.time) - unix_s(scene.known.time))
    if time_assumed(crash):
        return abs(unix_s(crash.received_at) - unix_s(scene.heard_at)) <= RECENT_S
    return apart_s <= (SAME_MOMENT_S if scene.clock_trusted else RECENT_S)


def _updated(scene: v1.Scene, crash: v1.ReportedCrash) -> v1.CrashReport:
    """The newer word wins, but silence takes nothing away, and nor does a call's vaguer account."""
    known, report = scene.known, v1.CrashReport()
    report.CopyFrom(crash.report)
    carry_over(report, known, time_assumed=time_assumed(crash) or (crash.dialled and scene.clock_trusted))
    report.event_id, report.sequence = known.event_id or report.event_id, known.sequence
    if known.trigger not in _NO_CRASH and (crash.dialled or report.trigger in _NO_CRASH):
        report.trigger = known.trigger
    if not report.severity or (crash.dialled and says_more(known.severity, report.severity)):
        report.severity = known.severity
    if crash.dialled and known.HasField("location") and _is_vaguer(report.location, known.location):
        report.location.CopyFrom(known.location)
    if known.HasField("crash"):
        _complete(report.crash, known.crash, dialled=crash.dialled)
    return report


def _complete(new: v1.Crash, old: v1.Crash, *, dialled: bool) -> None:
    if all(field.name in ("lower_bound", "source") for field, _ in new.delta_v.ListFields()):
        if old.HasField("delta_v"):
            new.delta_v.ClearField("source")
            new.delta_v.MergeFrom(old.delta_v)
        new.direction = new.direction or old.direction
    for name in ("multi_event", "rollover", "quarter_turns", "right_hand_drive", "no_answer", "model_year"):
        if old.HasField(name) and not new.HasField(name):
            setattr(new, name, getattr(old, name))
    # An MSD only counts heads, and VEDS knows no ages.
    if not new.occupants or (dialled and _detail(new) < _detail(old)):
        heads = len(new.occupants)
        del new.occupants[:]
        new.occupants.extend([*old.occupants, *[v1.Occupant()] * (heads - len(old.occupants))])


def _detail(crash: v1.Crash) -> int:
    return sum(len(each.ListFields()) for each in crash.occupants)


def _is_undated(location: v1.Location) -> bool:
    """As is a position that the device does not trust."""
    return location.HasField("fix_time") and not location.fix_time.seconds


def _is_vaguer(new: v1.Location, old: v1.Location) -> bool:
    return not _is_undated(old) and (_is_undated(new) or new.accuracy_m > max(old.accuracy_m, COARSE_M))

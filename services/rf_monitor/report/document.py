"""The report's facts, as JSON. The page and the terminal show the same ones."""

import math
from dataclasses import asdict
from typing import Any

from google.protobuf.json_format import MessageToDict

from aacn import v1
from rf_monitor import procedure
from rf_monitor.judging.calls import RISE_DB

_VERDICTS = {v1.VERDICT_PASS: "pass", v1.VERDICT_FAIL: "fail", v1.VERDICT_INCONCLUSIVE: "inconclusive"}


def report_json(test: v1.CrashTest) -> dict[str, Any]:
    """Every key is always there; what is not known is null. Until the crash is recorded the verdict is "pending"."""
    verdict, reason = procedure.outcome(test)
    assessment, crashed = test.crash.assessment, test.HasField("crash")
    limits = {"min_call_s": assessment.min_call_s, "max_delay_s": assessment.max_delay_s, "rise_over_db": RISE_DB}
    return {
        "id": test.id,
        "verdict": _VERDICTS.get(verdict, "pending"),
        "reason": reason,
        "trigger_s": _rounded(assessment.trigger_s) if assessment.HasField("trigger_s") else None,
        **_call(assessment),
        "limits": limits if crashed else None,
        "obstacles": procedure.obstacles(test),
        "plan": MessageToDict(test.plan, preserving_proto_field_name=True) if test.HasField("plan") else None,
        "pretest": _recording(test.pretest) if test.HasField("pretest") else None,
        "trace": _recording(test.crash) if crashed else None,
        "received_from": test.received_from or None,
        "comparison": [asdict(item) for item in procedure.comparison(test)],
        "sign_off": MessageToDict(test.sign_off) if test.HasField("sign_off") else None,
    }


def _recording(recording: v1.Recording) -> dict[str, Any]:
    kept = recording.kept
    return {
        "name": recording.name,
        "sha256": recording.sha256,
        "verdict": _VERDICTS.get(recording.assessment.verdict, "pending"),
        "reason": recording.assessment.reason,
        "notes": list(recording.notes),
        "kept": {"sha256": kept.sha256, "size_bytes": kept.size_bytes, "options": kept.options} if kept.id else None,
        "bands": [
            {
                "band": band.band,
                "counts": band.counts,
                "verdict": _VERDICTS.get(band.verdict, "pending"),
                "reason": band.reason,
                "unit": "dBm" if band.in_dbm else "dB",
                "background_db": _rounded(band.background_db) if band.HasField("background_db") else None,
                **_call(band),
            }
            for band in recording.assessment.bands
        ],
    }


def _call(finding: v1.Assessment | v1.BandFinding) -> dict[str, float | None]:
    call, found = finding.call, finding.HasField("call")
    figures = {"call_delay_s": call.delay_s, "call_duration_s": call.duration_s, "rise_db": call.rise_db}
    in_mw = call.HasField("rise_mw") and math.isfinite(call.rise_mw)
    return {name: _rounded(value) if found else None for name, value in figures.items()} | {
        "rise_mw": float(f"{call.rise_mw:.4g}") if in_mw else None
    }


def _rounded(value: float) -> float | None:
    return round(value, 3) if math.isfinite(value) else None

"""Judging the cases as `aacn rf assess` does, and counting the verdicts against the truth."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from aacn import v1
from aacn.calls.enum_words import word
from aacn_sim.detector import Floats
from aacn_sim.rf_proof.cases import MAX_DELAY_S, MIN_CALL_S, Case, draw
from rf_monitor.judging.verdict import assess, assess_pretest
from rf_monitor.procedure import Limits, outcome
from rf_monitor.reading.channel import Channel
from rf_monitor.reading.levels import trace_of
from rf_monitor.reading.options import ReadOptions
from rf_monitor.trace import Trace

VERDICTS = ("pass", "fail", "inconclusive")


class Result(NamedTuple):
    seed: int
    recorded: str
    truth: str
    verdict: str
    reason: str
    verdict_alone: str
    """Of the crash's trace with no pre-test call, and no word on the logger."""
    kinds: tuple[str, ...]
    """The vehicle's conduct, its air interface, the detector and the flaw."""


def judge(seed: int) -> Result:
    case, limits = draw(seed), Limits(MIN_CALL_S, MAX_DELAY_S)
    crash = _read(case, case.crash)
    test = v1.CrashTest(
        pretest=v1.Recording(assessment=assess_pretest(_read(case, case.pretest))),
        crash=v1.Recording(assessment=assess(crash, limits, case.trigger_s)),
    )
    verdict, reason = outcome(test)
    alone = test.crash.assessment
    if alone.verdict != v1.VERDICT_PASS:  # the kind of logger has no say in a pass
        alone = assess(Trace([replace(band, holds_peaks=None) for band in crash.bands]), limits, case.trigger_s)
    recorded = "As advised" if case.as_advised else "Flawed" if case.flaw else "Sampled too slowly"
    truth = "pass" if case.should_pass else "fail"
    kinds = case.conduct, case.interface, case.rig.detector, case.flaw
    return Result(seed, recorded, truth, word(v1.Verdict, verdict), reason, word(v1.Verdict, alone.verdict), kinds)


def table(results: Iterable[Result]) -> str:
    """In Markdown. Each cell has the verdicts of the whole procedure and, in brackets, those of the trace alone."""
    whole: Counter[tuple[str, str, str]] = Counter()
    alone = whole.copy()
    for each in results:
        whole[each.recorded, each.truth, each.verdict] += 1
        alone[each.recorded, each.truth, each.verdict_alone] += 1
    lines = ["| Recorded | Truth | Pass | Fail | Inconclusive |", "|---|---|---|---|---|"]
    for row in sorted({key[:2] for key in whole}):
        cells = (f"{whole[*row, verdict]} ({alone[*row, verdict]})" for verdict in VERDICTS)
        lines.append(f"| {' | '.join([*row, *cells])} |")
    return "\n".join(lines)


def _read(case: Case, recorded: tuple[Floats, Floats]) -> Trace:
    options = ReadOptions(detector=case.rig.detector, logger="peak" if case.rig.holds_peaks else "sample")
    return trace_of([Channel("RF", "V", *recorded)], options)

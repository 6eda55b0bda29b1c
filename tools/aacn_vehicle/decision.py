"""When to call, and what to say. No I/O and no clock: the caller brings the signals, the position and the time.

A restraint controller repeats its crash for ever, so only news counts: a value that differs from the one remembered.

    no incident open   news of an airbag, a pretensioner, 15 mph or the button opens one, under a new event id
    incident open      whatever adds to the report is sent as an update; it closes OPEN_S after the last impact or press

What is remembered goes through a power cut in `Memory`. A value is forgotten once its signal has read zero for
FORGET_S, which is longer than a controller takes to start.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn_vehicle.evidence import AIRBAG_SIGNALS, DELTA_V_SIGNALS, Signals, accumulate, delta_v, magnitude_kmh

CALL_KMH = 24.1  # 15 mph, to the signals' resolution
OPEN_S = 600
FORGET_S = 60
FRESH_FIX_S = 3
FRESH_DELTA_V_S = 0.3

_WATCHED = AIRBAG_SIGNALS | DELTA_V_SIGNALS | {"PretensionerFired", "EventCounter", "SosButton"}
_WEAKEST_FIRST = (v1.TRIGGER_MANUAL, v1.TRIGGER_ACCELEROMETER, v1.TRIGGER_PRETENSIONER, v1.TRIGGER_AIRBAG)


@dataclass(frozen=True)
class Moment:
    steady_s: float
    """Never jumps, and means nothing after a restart."""
    unix_s: float


@dataclass(frozen=True)
class Fix:
    latitude: float
    longitude: float
    unix_s: float
    accuracy_m: float | None = None


@dataclass
class Memory:
    seen: dict[str, float] = field(default_factory=dict)
    report: v1.CrashReport | None = None
    last_news_unix_s: float = 0


class Decider:
    def __init__(self, memory: Memory, vehicle: v1.Vehicle, *, test: bool, new_event_id: Callable[[], str]) -> None:
        # The first report decides whether an incident is a test, so a real crash must never continue one.
        self.memory = Memory() if memory.report and memory.report.test != test else memory
        self._blank = v1.CrashReport(vehicle=vehicle, test=test)
        self._new_event_id = new_event_id
        self._zero_since_s: dict[str, float] = {}
        self._last_news_s: float | None = None
        self._measured_s = -math.inf

    def step(self, signals: Signals, fix: Fix | None, now: Moment) -> v1.CrashReport | None:
        """The report to send now, if any."""
        counted_before = "EventCounter" in self.memory.seen
        news = self._take_news(signals, now)
        if news & DELTA_V_SIGNALS:
            self._measured_s = now.steady_s
        trigger = _trigger(news, signals)
        previous = self.memory.report if self._is_open(now) else None
        report = v1.CrashReport()
        if previous:
            report.CopyFrom(previous)
        elif trigger:
            report.CopyFrom(self._blank)
            report.event_id, report.trigger = self._new_event_id(), trigger
            report.time.CopyFrom(stamp(now.unix_s))
        else:
            return None

        if previous and previous.trigger != v1.TRIGGER_MANUAL and counted_before and "EventCounter" in news:
            report.crash.multi_event = True
        if trigger:
            report.trigger = max(report.trigger, trigger, key=_WEAKEST_FIRST.index)
        # The button alone carries no Table 8: an old bump on the bus must not get a heart attack scored low.
        if report.trigger != v1.TRIGGER_MANUAL:
            accumulate(report.crash, signals)
        if fix and (news or _improves(fix, report, now)):
            report.location.CopyFrom(_location(fix, unix_s(report.time)))
        if news:
            self._last_news_s, self.memory.last_news_unix_s = now.steady_s, now.unix_s
        if report == previous:
            return None
        report.sequence += 1
        self.memory.report = report
        # The airbag's frame may come before that of its delta-V, and an earlier bump must not get it scored low.
        stale = now.steady_s - self._measured_s > FRESH_DELTA_V_S
        if stale and trigger in (v1.TRIGGER_AIRBAG, v1.TRIGGER_PRETENSIONER) and report.crash.HasField("delta_v"):
            report = v1.CrashReport.FromString(report.SerializeToString())
            report.crash.delta_v.lower_bound = True
        return report

    def _take_news(self, signals: Signals, now: Moment) -> set[str]:
        seen, news = self.memory.seen, set()
        for name in _WATCHED & signals.keys():
            if value := signals[name]:
                self._zero_since_s.pop(name, None)
                if seen.get(name) != value:
                    seen[name] = value
                    news.add(name)
            elif name == "SosButton" or now.steady_s - self._zero_since_s.setdefault(name, now.steady_s) >= FORGET_S:
                seen.pop(name, None)
        return news

    def _is_open(self, now: Moment) -> bool:
        if self._last_news_s is None:
            return abs(now.unix_s - self.memory.last_news_unix_s) <= OPEN_S
        return now.steady_s - self._last_news_s <= OPEN_S


def _trigger(news: set[str], signals: Signals) -> v1.Trigger.ValueType:
    if news & AIRBAG_SIGNALS:
        return v1.TRIGGER_AIRBAG
    if "PretensionerFired" in news:
        return v1.TRIGGER_PRETENSIONER
    if news & DELTA_V_SIGNALS and magnitude_kmh(delta_v(signals)) >= CALL_KMH:
        return v1.TRIGGER_ACCELEROMETER
    return v1.TRIGGER_MANUAL if "SosButton" in news else v1.TRIGGER_UNSPECIFIED


def _improves(fix: Fix, report: v1.CrashReport, now: Moment) -> bool:
    """A call made with no position, or an old one, is updated by the first fresh fix."""
    if not report.HasField("location"):
        return True
    stale = report.location.HasField("fix_time") and unix_s(report.location.fix_time) < unix_s(report.time)
    return stale and fix.unix_s > unix_s(report.time) and abs(now.unix_s - fix.unix_s) <= FRESH_FIX_S


def _location(fix: Fix, crash_unix_s: float) -> v1.Location:
    fix_time = stamp(fix.unix_s) if abs(crash_unix_s - fix.unix_s) > FRESH_FIX_S else None
    return v1.Location(latitude=fix.latitude, longitude=fix.longitude, accuracy_m=fix.accuracy_m, fix_time=fix_time)

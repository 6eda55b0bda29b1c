"""The procedure of DOT HS 812 729, section VI: whether a test may proceed, and what it comes to. Pure."""

from typing import NamedTuple

from aacn import v1
from rf_monitor.comparison import Item, compare

# The report expects "a similar difference in RF power" of the pre-test call and of the crash's.
MAX_WEAKER_DB, MAX_BACKGROUND_SHIFT_DB = 8.0, 6.0


class Limits(NamedTuple):
    """The report sets neither, so they are the laboratory's."""

    min_call_s: float
    max_delay_s: float

    def of(self, plan: v1.TestPlan) -> "Limits":
        """These, unless the plan has its own."""
        return Limits(
            plan.min_call_s if plan.HasField("min_call_s") else self.min_call_s,
            plan.max_delay_s if plan.HasField("max_delay_s") else self.max_delay_s,
        )


def checklist(plan: v1.TestPlan) -> dict[str, bool]:
    return {
        "the telematics account is active": plan.account_active,
        "antenna, detector and logger are fixed": plan.equipment_fixed,
        "the trigger switch has been tried": plan.trigger_tried,
    }


def obstacles(test: v1.CrashTest) -> list[str]:
    """Why the test may not proceed. A record without a plan has no checklist, and needs no pre-test call."""
    planned = test.HasField("plan")
    found = [f"not confirmed that {what}" for what, done in checklist(test.plan).items() if planned and not done]
    if not test.HasField("pretest"):
        found += ["no pre-test call was recorded"] if planned else []
    elif test.pretest.assessment.verdict != v1.VERDICT_PASS:
        found.append(f"the pre-test call was not seen ({test.pretest.assessment.reason})")
    return found


def comparison(test: v1.CrashTest) -> list[Item]:
    """Empty until something has been received."""
    return compare(test.plan, test.received) if test.HasField("received") else []


def outcome(test: v1.CrashTest) -> tuple[v1.Verdict.ValueType, str]:
    """A test that should not have proceeded says nothing of the vehicle, whatever its trace shows."""
    if not test.HasField("crash"):
        return v1.VERDICT_UNSPECIFIED, "the crash has not been recorded yet"
    if found := obstacles(test):
        return v1.VERDICT_INCONCLUSIVE, f"the test should not have proceeded: {'; '.join(found)}; see to that first"
    assessment = test.crash.assessment
    if unlike := _unlike_the_pretest(assessment, test.pretest.assessment):
        return v1.VERDICT_INCONCLUSIVE, unlike
    wrong = [item.name for item in comparison(test) if item.result == "mismatch"]
    if wrong and assessment.verdict == v1.VERDICT_PASS:
        return v1.VERDICT_FAIL, f"the vehicle called, but what the provider received differs in: {'; '.join(wrong)}"
    return assessment.verdict, assessment.reason


def _unlike_the_pretest(crash: v1.Assessment, pretest: v1.Assessment) -> str | None:
    """The pre-test call shows how loud the vehicle is, and how quiet the band, which the crash's trace alone cannot."""
    heard = {each.band: each for each in pretest.bands if each.counts and each.verdict == v1.VERDICT_PASS}
    if not heard or crash.verdict == v1.VERDICT_INCONCLUSIVE:
        return None
    if crash.verdict == v1.VERDICT_PASS:
        calls = (each for each in crash.bands if each.counts and each.verdict == v1.VERDICT_PASS)
        weaker_db = min((heard.get(each.band, pretest).call.rise_db - each.call.rise_db for each in calls), default=0)
        if weaker_db > MAX_WEAKER_DB:
            return (
                f"the call is {weaker_db:.0f} dB weaker than the pre-test call, and may be another telephone's; "
                "keep telephones away, check the antenna, and repeat the test"
            )
        return None
    for each in crash.bands:
        before = heard.get(each.band)
        if before and abs(shift_db := each.background_db - before.background_db) > MAX_BACKGROUND_SHIFT_DB:
            return (
                f"{each.band}: the background differs from the pre-test's by {shift_db:+.0f} dB, so something was "
                "already transmitting or the detector has changed; make a new pre-test call, and repeat the test"
            )
    return None

"""How well models triage labelled vehicles.

Every model answers for the same vehicles, so none gains by declining the hard ones. A vehicle is found only if the
model's own verdict is high. One that it does not apply to ranks below all others in the AUC.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aacn import v1
from aacn.injury.evaluator import Model
from aacn.injury.inputs import of_vehicle
from aacn.injury.sensors import sensors_only
from aacn_study.bootstrap import Interval, share_intervals
from aacn_study.evaluation.subgroups import SUBGROUPS, subgroups_of
from aacn_study.labelled import LabelledCase
from aacn_study.roc import Floats, Roc, auc_interval, roc

Mask = NDArray[np.bool_]

# The American College of Surgeons' limits.
TARGET_UNDER_TRIAGE, TARGET_OVER_TRIAGE = 0.05, 0.35
RISK_BANDS = (0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
MODES = {
    "front": "front",
    "near": "driver's side",
    "far": "passenger's side",
    "rear": "rear",
    "rollover": "rollover",
    None: "unknown",
}
_NO_RISK = -1.0


class Cohort:
    """Vehicles whose outcome is known, as columns."""

    def __init__(self, cases: Sequence[LabelledCase], *, sensed: bool = False) -> None:
        self.reports = [sensors_only(case.report) if sensed else case.report for case in cases]
        self.severe = np.array([case.severe for case in cases], bool)
        self.fatal = np.array([case.fatal for case in cases], bool)
        self.weight = np.array([case.weight for case in cases], float)
        self.psu = np.unique([case.psu for case in cases], return_inverse=True)[1]
        self.units = len(np.unique(self.psu))
        self.mode = np.array([_mode(report) for report in self.reports])
        belongs = [subgroups_of(case.report) for case in cases]
        self.subgroups = {
            kind: {name: np.array([name in each for each in belongs], bool) for name in names}
            for kind, names in SUBGROUPS.items()
        }

    def mean(self, values: Mask | Floats, among: Mask) -> float | None:
        weight = self.weight[among]
        return float(np.average(values[among], weights=weight)) if weight.any() else None

    def has_both_outcomes(self, among: Mask) -> bool:
        return bool(self.weight[among & self.severe].any() and self.weight[among & ~self.severe].any())


class Verdicts(NamedTuple):
    """One model's, a value a vehicle."""

    risk: Floats
    applies: Mask
    high: Mask
    unknown: Mask
    thresholds: list[float]
    """Those that were used. They may differ by crash mode, or by whether ages are known."""


@dataclass(frozen=True)
class Accuracy:
    """Counts are of vehicles in the table. Shares are weighted, and None where there is nothing to divide by."""

    vehicles: int
    severe: int
    fatal: int
    auc: float | None
    sensitivity: float | None
    specificity: float | None
    under_triage: float | None
    over_triage: float | None
    fatal_found: float | None
    under_triage_interval: Interval | None = None
    over_triage_interval: Interval | None = None


@dataclass(frozen=True)
class Tally:
    """The vehicles that got one verdict. Shares are weighted."""

    vehicles: int
    severe: int
    share: float | None
    share_of_severe: float | None
    share_of_others: float | None


@dataclass(frozen=True)
class Band:
    low: float
    high: float
    vehicles: int
    severe: int
    predicted: float | None
    observed: float | None


@dataclass(frozen=True)
class Evaluation:
    model: str
    outcome: str
    source: str
    thresholds: list[float]
    overall: Accuracy
    auc_interval: tuple[float, float] | None
    not_applicable: int
    left_unknown: int
    """The model gave a risk below its threshold, but only as a lower bound."""
    unknown_as_high: Accuracy
    shared: Accuracy
    """On the vehicles that all the compared models apply to."""
    by_mode: dict[str, Accuracy]
    calibration: Band
    bands: list[Band]
    curve: Roc
    verdicts: dict[str, Tally] = field(default_factory=dict)
    by_subgroup: dict[str, dict[str, Accuracy]] = field(default_factory=dict)


def judge(model: Model, cohort: Cohort, threshold: float | None = None) -> Verdicts:
    predictions = [model.predict(report, threshold) for report in cohort.reports]
    risk = np.array([_NO_RISK if each.probability is None else each.probability for each in predictions])
    severity = np.array([each.severity for each in predictions])
    used = sorted({each.threshold for each in predictions if each.probability is not None})
    return Verdicts(risk, risk != _NO_RISK, severity == v1.SEVERITY_HIGH, severity == v1.SEVERITY_UNKNOWN, used)


def evaluate(name: str, model: Model, verdicts: Verdicts, cohort: Cohort, rivals: Sequence[Verdicts]) -> Evaluation:
    """Raises ValueError unless the cohort has both severe and other vehicles."""
    risk, applies, everyone = verdicts.risk, verdicts.applies, np.ones_like(verdicts.applies)
    curve = roc(risk, cohort.severe, cohort.weight)
    # A model that applies to nobody ranks nobody, and one sampling unit shows no variation between units.
    has_interval = applies.any() and cohort.units > 1
    calibration, bands = calibrate(verdicts, cohort)
    given = {"high": verdicts.high, "low": ~(verdicts.high | verdicts.unknown), "unknown": verdicts.unknown}
    return Evaluation(
        model=name,
        outcome=model.file.outcome,
        source=model.file.source,
        thresholds=verdicts.thresholds,
        overall=_accuracy(verdicts, cohort, everyone),
        auc_interval=auc_interval(risk, cohort.severe, cohort.weight, cohort.psu) if has_interval else None,
        not_applicable=int((~applies).sum()),
        left_unknown=int((applies & verdicts.unknown).sum()),
        unknown_as_high=_accuracy(verdicts._replace(high=verdicts.high | verdicts.unknown), cohort, everyone),
        shared=_accuracy(verdicts, cohort, np.all([applies, *(rival.applies for rival in rivals)], axis=0)),
        by_mode={
            mode: _accuracy(verdicts, cohort, among) for mode in MODES.values() if (among := cohort.mode == mode).any()
        },
        calibration=calibration,
        bands=bands,
        curve=curve,
        verdicts={verdict: _tally(cohort, among) for verdict, among in given.items()},
        by_subgroup={
            kind: {group: _accuracy(verdicts, cohort, among) for group, among in groups.items() if among.any()}
            for kind, groups in cohort.subgroups.items()
        },
    )


def calibrate(verdicts: Verdicts, cohort: Cohort) -> tuple[Band, list[Band]]:
    """Predicted beside observed risk: of all that the model applies to, and in each band that holds any."""
    risk = verdicts.risk
    band = np.searchsorted(RISK_BANDS[:-1], risk, side="right") - 1
    bands = [_band(risk, cohort, band == index, *edges) for index, edges in enumerate(pairwise(RISK_BANDS))]
    return _band(risk, cohort, verdicts.applies, 0, 1), [each for each in bands if each.vehicles]


def _tally(cohort: Cohort, among: Mask) -> Tally:
    shares = (cohort.mean(among, whole) for whole in (np.ones_like(among), cohort.severe, ~cohort.severe))
    return Tally(int(among.sum()), int(cohort.severe[among].sum()), *shares)


def _accuracy(verdicts: Verdicts, cohort: Cohort, among: Mask) -> Accuracy:
    severe, others, fatal = among & cohort.severe, among & ~cohort.severe, among & cohort.fatal
    ranked = cohort.has_both_outcomes(among) and verdicts.applies[among].any()
    weight, high = cohort.weight[among], verdicts.high[among]
    of_severe, of_others = weight * severe[among], weight * others[among]
    # Every unit is resampled, not only those that hold some of these vehicles: which of them do is chance too.
    under, over = share_intervals(
        [(of_severe * ~high, of_severe), (of_others * high, of_others)], cohort.psu[among], cohort.units
    )
    return Accuracy(
        vehicles=int(among.sum()),
        severe=int(severe.sum()),
        fatal=int(fatal.sum()),
        auc=roc(verdicts.risk[among], cohort.severe[among], cohort.weight[among]).auc if ranked else None,
        sensitivity=cohort.mean(verdicts.high, severe),
        specificity=cohort.mean(~verdicts.high, others),
        under_triage=cohort.mean(~verdicts.high, severe),
        over_triage=cohort.mean(verdicts.high, others),
        fatal_found=cohort.mean(verdicts.high, fatal),
        under_triage_interval=under,
        over_triage_interval=over,
    )


def _band(risk: Floats, cohort: Cohort, among: Mask, low: float, high: float) -> Band:
    counts = int(among.sum()), int(cohort.severe[among].sum())
    return Band(low, high, *counts, cohort.mean(risk, among), cohort.mean(cohort.severe, among))


def _mode(report: v1.CrashReport) -> str:
    inputs = of_vehicle(report)
    return MODES["rollover" if inputs.rollover else inputs.impact if isinstance(inputs.impact, str) else None]

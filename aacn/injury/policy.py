"""The triage: one model decides, and rules and other models may raise its verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aacn import v1
from aacn.injury import explanation
from aacn.injury.evaluator import Model, Prediction
from aacn.injury.inputs import Subjects


@dataclass(frozen=True)
class Policy:
    decides: Model
    threshold: float | None = None
    """Of the deciding model, by default its own. The others always use their own."""
    raises: Sequence[Model] = ()
    raises_with_ages: Sequence[Model] = ()
    shadows: Sequence[Model] = ()
    rules: bool = True
    on_failure: Callable[[str, Exception], None] = lambda model, error: None
    """Told of a raising or shadow model that threw. The score is made without it."""

    def score(self, report: v1.CrashReport) -> v1.Score:
        subjects = Subjects(report)
        decided = self.decides.predict_for(subjects, self.threshold)
        score = v1.Score(
            severity=decided.severity,
            model=self.decides.name,
            probability=decided.probability,
            threshold=decided.threshold,
        )
        score.opinions.append(_opinion(self.decides, v1.ROLE_DECIDES, subjects, decided))
        reasons, assumed = _grounds(self.decides, subjects, decided)
        reasons += explanation.limits(self.decides, subjects, decided)

        for role, models in ((v1.ROLE_RAISES, self._raisers(subjects)), (v1.ROLE_SHADOW, self.shadows)):
            for model in models:
                try:
                    prediction = model.predict_for(subjects)
                    if role == v1.ROLE_RAISES and prediction.severity == v1.SEVERITY_HIGH != score.severity:
                        score.severity = v1.SEVERITY_HIGH
                        (verdict, *drivers), its_assumed = _grounds(model, subjects, prediction)
                        reasons = [f"raised by the {model.name} model, whose {verdict}", *drivers, *reasons]
                        assumed |= its_assumed
                    score.opinions.append(_opinion(model, role, subjects, prediction))
                except Exception as error:
                    self.on_failure(model.name, error)
                    score.opinions.add(model=model.name, role=role, severity=v1.SEVERITY_UNKNOWN)

        if fired := self._fired_rules(subjects):
            score.severity = v1.SEVERITY_HIGH
        if self.rules and subjects.rolled_over is None:
            assumed.setdefault("rollover", "no")
        score.reasons.extend(f"{rule}, which is high by rule" for rule in fired)
        score.reasons.extend(reason for reason in dict.fromkeys(reasons) if reason not in fired)
        for name, value in assumed.items():
            score.assumptions.add(input=name, value=value)
        return score

    def verdict(self, report: v1.CrashReport) -> tuple[v1.Severity.ValueType, float | None]:
        """The severity and probability that `score` gives, without the cost of reasons and opinions."""
        subjects = Subjects(report)
        decided = self.decides.predict_for(subjects, self.threshold)
        if decided.severity == v1.SEVERITY_HIGH or self._fired_rules(subjects):
            return v1.SEVERITY_HIGH, decided.probability
        for model in self._raisers(subjects):
            try:
                if model.predict_for(subjects).severity == v1.SEVERITY_HIGH:
                    return v1.SEVERITY_HIGH, decided.probability
            except Exception as error:
                self.on_failure(model.name, error)
        return decided.severity, decided.probability

    def _raisers(self, subjects: Subjects) -> Sequence[Model]:
        return (*self.raises, *self.raises_with_ages) if subjects.ages_known else self.raises

    def _fired_rules(self, subjects: Subjects) -> list[str]:
        """Rules fire only on what was reported, and need neither delta-V nor a model that applies."""
        fired = []
        if self.rules:
            if subjects.anyone_ejected():
                fired.append("someone was thrown from the vehicle")
            if subjects.crash.no_answer:
                fired.append("nobody in the vehicle answered")
            if subjects.rolled_over:
                fired.append("the vehicle rolled over")
        return fired


def _grounds(model: Model, subjects: Subjects, prediction: Prediction) -> tuple[list[str], dict[str, str]]:
    if prediction.worst is None:
        return [], {}
    reasons = [explanation.verdict(prediction), *explanation.drivers(model, subjects, prediction.worst)]
    return reasons, explanation.assumptions(model, subjects, prediction.worst)


def _opinion(model: Model, role: v1.Role.ValueType, subjects: Subjects, said: Prediction) -> v1.Opinion:
    opinion = v1.Opinion(
        model=model.name, role=role, severity=said.severity, probability=said.probability, threshold=said.threshold
    )
    if model.file.level == "occupant" and subjects.crash.occupants:
        for index, risk in enumerate(said.risks):
            if risk:
                opinion.occupants.add(index=index, probability=risk.probability)
    return opinion

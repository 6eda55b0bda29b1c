"""What every injury model gives, and how a probability becomes a severity."""

from collections.abc import Callable
from dataclasses import dataclass, field

from aacn import v1


@dataclass(slots=True)
class Prediction:
    # None where the model does not apply.
    probability: float | None
    # In plain words, the weightiest first.
    reasons: list[str]
    # Each missing input, and what stood in for it.
    assumptions: dict[str, str] = field(default_factory=dict)
    # The true risk may be higher, so it can show that a crash is severe but not that it is mild.
    lower_bound: bool = False


@dataclass(frozen=True)
class Model:
    name: str
    threshold: float
    predict: Callable[[v1.CrashReport], Prediction]

    def score(self, report: v1.CrashReport, threshold: float | None = None) -> v1.Score:
        """The verdict of this model alone, by default at its own threshold."""
        if threshold is None:
            threshold = self.threshold
        prediction = self.predict(report)
        score = v1.Score(severity=v1.SEVERITY_UNKNOWN, model=self.name, threshold=threshold)
        if (probability := prediction.probability) is not None:
            score.probability = probability
            if probability >= threshold:
                score.severity, verdict = v1.SEVERITY_HIGH, "at or above"
            elif prediction.lower_bound:
                verdict = "but may in truth be above"
            else:
                score.severity, verdict = v1.SEVERITY_LOW, "below"
            score.reasons.append(
                f"risk of severe injury is {probability:.2%}, {verdict} the threshold of {threshold:.2%}"
            )
        score.reasons.extend(prediction.reasons)
        for name, value in prediction.assumptions.items():
            score.assumptions.add(input=name, value=value)
        return score

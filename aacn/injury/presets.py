"""The default policy's models, and the thresholds that have names."""

import math

DECIDES = "occupant-2"
RAISE_WITH_AGES = ("pediatric",)

# All four were proposed for the risk of ISS 16+ in a vehicle.
THRESHOLDS = {
    "cdc": 0.2,  # the CDC's expert panel of 2008
    "net-benefit": 0.06,  # NHTSA's largest net benefit
    "report-2019": 0.02,  # DOT HS 812 729
    "break-even": 0.008,  # the lowest at which NHTSA's benefits exceed its costs
}


def deciding_model(threshold: float | None) -> str:
    """Where none is named. A threshold means nothing without its model, and one given alone has always been NHTSA's."""
    return DECIDES if threshold is None else "nhtsa"


def raising_with_ages(decides: str) -> tuple[str, ...]:
    """Where none are named. The default model knows what age does; beside any other, `occupant` speaks for it."""
    return RAISE_WITH_AGES if decides == DECIDES else ("occupant", *RAISE_WITH_AGES)


def parse_threshold(given: object) -> float:
    """A probability or a preset's name. Raises ValueError."""
    text = str(given).strip().lower()
    try:
        threshold = THRESHOLDS.get(text) or float(text)
    except ValueError:
        threshold = math.nan
    if not 0 <= threshold <= 1:
        raise ValueError(f"must be a probability from 0 to 1 (write 2% as 0.02) or one of {', '.join(THRESHOLDS)}")
    return threshold

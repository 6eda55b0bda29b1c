"""A case table drawn from a known model."""

import numpy as np
from scipy import special

TRUE = {"intercept": -6.0, "ln(delta_v_kmh)": 1.5, "belted": -1.0}
TERMS = ["--term", "ln(delta_v_kmh)", "--term", "belted"]


def write_cases(path, count=1500):
    """One occupant a vehicle, in 20 PSUs with unequal weights. Returns the columns."""
    random = np.random.default_rng(1)
    columns = {
        "vehicle": np.arange(count),
        "psu": np.arange(count) % 20,
        "weight": random.integers(1, 6, count),
        "delta_v_kmh": random.integers(5, 90, count),
        "belted": random.integers(0, 2, count),
        "multi_event": random.integers(0, 2, count),
    }
    risk = special.expit(design_of(columns) @ list(TRUE.values()))
    columns["iss"] = np.where(random.random(count) < risk, 25, 1)
    np.savetxt(path, np.column_stack(list(columns.values())), "%d", ",", header=",".join(columns), comments="")
    return columns


def design_of(columns):
    return np.column_stack([np.ones(len(columns["belted"])), np.log(columns["delta_v_kmh"]), columns["belted"]])

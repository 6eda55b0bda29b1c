"""A frontal impact as an accelerometer would record it, in each kind of file that `aacn pulse` reads."""

import math
from random import Random

from aacn.pulse.motion import KMH_PER_G_S
from aacn_sim.samples.csv_text import csv_text

RATE_HZ = 1000
IMPACT_S = 0.1
TIMES_S = [step / RATE_HZ for step in range(-100, 400)]


def haversine_g(time_s: float, delta_v_kmh: float) -> float:
    """Of an impact that begins at time 0."""
    peak_g = 2 * delta_v_kmh / KMH_PER_G_S / IMPACT_S
    return peak_g * math.sin(math.pi * time_s / IMPACT_S) ** 2 if 0 < time_s < IMPACT_S else 0


def table(range_g: float = math.inf) -> str:
    samples = zip(TIMES_S, _channel_g(-56, range_g), _channel_g(8, range_g), strict=True)
    return csv_text([{"time (s)": at_s, "longitudinal (g)": x, "lateral (g)": y} for at_s, x, y in samples])


def nhtsa_test(name: str) -> dict[str, str]:
    return {
        f"{name}.001": "".join(f"{at_s}\t{g}\n" for at_s, g in zip(TIMES_S, _channel_g(-62), strict=True)),
        f"{name}.EV5": "# A made-up test\n----- INSTRUMENTATION -----\n1|1|AC|NA|VECG|XG|SEC|G'S\n----- END -----\n",
    }


def iso_mme_test(name: str) -> dict[str, str]:
    """Vehicle 1 runs into the left side of vehicle 2."""
    delta_v_kmh = {"10VEHCCG0000ACXP": -27, "10VEHCCG0000ACYP": 2, "20VEHCCG0000ACXP": -4, "20VEHCCG0000ACYP": 25}
    test = {f"{name}/{name}.mme": _header({"Title": "A made-up test", "Number of test objects": 2})}
    for number, (code, kmh) in enumerate(delta_v_kmh.items(), 1):
        header = {
            "Channel code": code,
            "Unit": "g",
            "Reference system": "SAE J211",
            "Sampling interval": 1 / RATE_HZ,
            "Time of first sample": TIMES_S[0],
            "Number of samples": len(TIMES_S),
        }
        test[f"{name}/Channel/{name}.{number:03}"] = _header(header) + "".join(f"{g}\n" for g in _channel_g(kmh))
    return test


def _channel_g(delta_v_kmh: float, range_g: float = math.inf) -> list[float]:
    noise = Random(delta_v_kmh)
    sensed = (haversine_g(at_s, delta_v_kmh) + noise.gauss(0, 0.1) for at_s in TIMES_S)
    return [round(max(-range_g, min(range_g, g)), 2) for g in sensed]


def _header(fields: dict[str, object]) -> str:
    return "".join(f"{name:28}:{value}\n" for name, value in fields.items())

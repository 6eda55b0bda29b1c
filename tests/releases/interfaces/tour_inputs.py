"""The files that the tour's commands read. Each is full enough for the optional keys of the output to appear."""

import csv
import json
import math
import random

from tests.samples import tracker_frames
from tests.samples.live_trace import call_csv

MSD = "03241016014518B34732D0000000000020481000000008A682F40807B98A02D8020080200020"
SCORES = "injury,severity,time_sensitivity,predictability\naorta,0.9,0.8,0.5\nwrist,0.1,0.1,0.2\n"
FLEET = "vehicle_id,make,model,color,imei\nvan-7,Ford,Transit,white,356307042441013\n"
# In the area of the PSAP that can only be telephoned.
CALL = {"eventId": "e1", "sequence": 1, "test": True, "location": {"latitude": 10.5, "longitude": 10.5}}
SQUARE = {"type": "Polygon", "coordinates": [[[10, 10], [11, 10], [11, 11], [10, 11], [10, 10]]]}
PSAPS = [
    ({"id": "phoned", "channels": ["tel:+1-202-555-0111"]}, SQUARE),
    ({"id": "default", "default": True, "channels": ["http://127.0.0.1:9000/webhook"]}, None),
]


def write_inputs(folder):
    _write_cases(folder / "few.csv", 5, ages=range(8, 90))
    _write_cases(folder / "adults.csv", 400, ages=range(19, 90))
    _write_cases(folder / "children.csv", 600, ages=range(19))
    features = [
        {"type": "Feature", "properties": properties | {"accepts_tests": True}, "geometry": geometry}
        for properties, geometry in PSAPS
    ]
    half_sine = (f"{ms / 1000},{-20 * math.sin(math.pi * (ms / 100 - 1)) * (100 < ms < 200):.3f}" for ms in range(300))
    records = tracker_frames.trace_records(tracker_frames.pulse(-40))
    texts = {
        "scores.csv": SCORES,
        "fleet.csv": FLEET,
        "call.json": json.dumps(CALL),
        "psaps.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
        "pulse.csv": "\n".join(["time (s),x (g)", *half_sine]),
        "trace.csv": call_csv().decode(),
        "msd.hex": MSD,
        "teltonika.hex": tracker_frames.frame(tracker_frames.record(code=1), *records).hex(),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)


def _write_cases(path, count, ages):
    draw = random.Random(0)
    rows = [_case(number, draw, ages) for number in range(count)]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def _case(number, draw, ages):
    delta_v_kmh, rolled = draw.randint(5, 90), number % 5 == 4
    severe = draw.random() < 1 / (1 + math.exp(5 - delta_v_kmh / 13))
    died = severe and draw.random() < 0.5
    return {
        "vehicle": number,
        "year": draw.randint(2008, 2011),
        "psu": draw.randrange(5),
        "weight": draw.randint(1, 3),
        "vehicle_type": "car",
        "direction": draw.choice(["front", "left", "right", "rear"]),
        "delta_v_kmh": delta_v_kmh,
        "rollover": int(rolled),
        "quarter_turns": rolled * draw.randint(1, 8),
        "seat": "driver",
        "age": draw.choice(ages),
        **{flag: draw.randint(0, 1) for flag in ("belted", "multi_event", "frontal_airbag", "side_airbag")},
        "iss": 25 if severe else 1,
        "injuries": "aorta" if severe else "wrist",
        "died": int(died),
        "hours_to_death": draw.randint(1, 100) if died else "",
        "facility": draw.choice(["none", "hospital", "trauma_center"]),
    }

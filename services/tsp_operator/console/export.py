"""The history as CSV."""

import csv
import io
from collections.abc import Iterable
from datetime import UTC, datetime

from aacn import v1
from aacn.tables.writing import as_text
from tsp_operator.console.views import row

COLUMNS = [
    "incident",
    "opened_utc",
    "test",
    "severity",
    "vehicle_id",
    "vehicle",
    "trigger",
    "latitude",
    "longitude",
    "delivery",
    "psap",
    "cancelled",
    "closed",
    "claimed_by",
]
# The byte-order mark tells Excel that it is UTF-8.
HEADER = ("\ufeff" + ",".join(COLUMNS) + "\r\n").encode()


def csv_rows(incidents: Iterable[v1.Incident]) -> bytes:
    text = io.StringIO()
    # Every text is quoted, so that a semicolon starts no new cell where that is the separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for each in map(row, incidents):
        opened = f"{datetime.fromtimestamp(each['opened'], UTC):%Y-%m-%d %H:%M:%S}"
        cells = [
            each["id"],
            opened,
            int(each["test"]),
            each["severity"],
            each["vehicleId"],
            each["vehicle"],
            each["trigger"],
        ]
        cells += [
            *(each["position"] or ["", ""]),
            each["delivery"],
            each["psap"],
            int(each["cancelled"]),
            int(each["closed"]),
            each["claimedBy"],
        ]
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode()

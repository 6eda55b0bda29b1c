"""An operator at the desk. It uses the console's own routes, since a deployed stack publishes no other API for it."""

import json
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from urllib.parse import quote, urlencode

from google.protobuf import json_format

from aacn import v1
from aacn.errors import InputError, NotFoundError, UnavailableError

DEADLINE_S = 30
Call = str | v1.Incident | v1.PsapNotification
"""An incident, its id, or a notification of it."""


class Operator:
    """Each action is on the incident as it now stands, and returns it afterwards. A refusal is an InputError."""

    def __init__(self, sign_in_link: str) -> None:
        self._console, _, self._link = sign_in_link.partition("/login#link=")
        self._browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )
        self._csrf = ""

    def incident(self, call: Call) -> v1.Incident:
        return _incident_in(self._ask(_path_of(call)))

    def incident_ids(self, vehicle_id: str, since: datetime) -> list[str]:
        """Oldest first."""
        found: list[str] = []
        search = {"text": vehicle_id, "since": since.isoformat()}
        while True:
            page = self._ask(f"/api/history?{urlencode(search)}")
            found += [row["id"] for row in page["rows"] if row["vehicleId"] == vehicle_id]
            if not page["nextPage"]:
                return found[::-1]
            search["page"] = page["nextPage"]

    def claim(self, call: Call) -> v1.Incident:
        return self._act(call, "claim")

    def forward(self, call: Call) -> v1.Incident:
        """Send a held or cancelled call to the PSAP now."""
        return self._act(call, "forward")

    def cancel(self, call: Call, note: str = "") -> v1.Incident:
        """Declare a false alarm."""
        return self._act(call, "cancel", note=note)

    def close(self, call: Call) -> v1.Incident:
        """Take a delivered call off the queue."""
        return self._act(call, "close")

    def annotate(self, call: Call, annotations: v1.Annotations | Mapping[str, Any]) -> v1.Incident:
        """Enter what the occupants have said, such as {"noAnswer": True}. A mapping is proto3 JSON."""
        entered = json_format.MessageToDict(annotations) if isinstance(annotations, v1.Annotations) else annotations
        return self._act(call, "annotate", annotations=dict(entered))

    def confirm_low(self, call: Call) -> v1.Incident:
        """Agree that the annotations make a high call low."""
        return self._act(call, "lower")

    def add_note(self, call: Call, text: str) -> v1.Incident:
        return self._act(call, "note", text=text)

    def _act(self, call: Call, deed: str, **given: object) -> v1.Incident:
        return _incident_in(self._ask(f"{_path_of(call)}/{deed}", {"version": self.incident(call).version, **given}))

    def _ask(self, path: str, body: Mapping[str, object] | None = None) -> Any:
        if not self._csrf:
            self._request("/login", {"link": self._link})
            self._csrf = self._request("/api/me", None)["csrf"]
        return self._request(path, body)

    def _request(self, path: str, body: Mapping[str, object] | None) -> Any:
        headers = {"Content-Type": "application/json", "X-CSRF-Token": self._csrf}
        request = urllib.request.Request(self._console + path, json.dumps(body).encode() if body else None, headers)
        deadline = time.monotonic() + DEADLINE_S
        while True:
            try:
                with self._browser.open(request, timeout=DEADLINE_S) as answer:
                    return json.load(answer)
            except urllib.error.HTTPError as refusal:
                with refusal:
                    said = f"the console answered {refusal.code}: {refusal.read().decode(errors='replace')}"
                if refusal.code != 429 or time.monotonic() > deadline:
                    kind = NotFoundError if refusal.code == 404 else InputError
                    raise (kind if refusal.code < 429 else UnavailableError)(said) from None
                time.sleep(float(refusal.headers.get("Retry-After", 1)))
            except OSError as error:
                raise UnavailableError(f"the console does not answer at {self._console}: {error}") from None


def _path_of(call: Call) -> str:
    if isinstance(call, v1.Incident):
        call = call.notification.incident_id or call.reported.incident_id
    return f"/api/incidents/{quote(call if isinstance(call, str) else call.incident_id, safe='')}"


def _incident_in(detail: Any) -> v1.Incident:
    # A stack that we attach to may be newer.
    return json_format.ParseDict(detail["incident"], v1.Incident(), ignore_unknown_fields=True)

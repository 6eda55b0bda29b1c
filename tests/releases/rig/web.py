"""Clients of the console and of rf_monitor."""

import json
import urllib.error
import urllib.request

from tests.e2e.rig.waiting import DEADLINE_S


class Client:
    def __init__(self, url, token=None):
        self._url = url
        self._headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor)

    def ask(self, method, path, body=None):
        """Return the status and the text."""
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        request = urllib.request.Request(self._url + path, data, self._headers, method=method)
        try:
            response = self._opener.open(request, timeout=DEADLINE_S)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return response.status, response.read().decode()

    def json(self, method, path, body=None):
        status, text = self.ask(method, path, body)
        assert status == 200, f"{method} {path}: {status} {text}"
        return json.loads(text)


class Console(Client):
    """Signed in with a `name` and `password`, or the token of a `link`."""

    def __init__(self, url, **credentials):
        super().__init__(url)
        self.json("POST", "/login", credentials)
        self.me = self.json("GET", "/api/me")
        self._headers["X-CSRF-Token"] = self.me["csrf"]

    def rows(self, crash):
        """Its lines in the history: one for each incident."""
        return self.json("GET", f"/api/history?text={crash.vehicle_id}")["rows"]

    def incident(self, incident_id):
        return self.json("GET", f"/api/incidents/{incident_id}")["incident"]

    def act(self, incident_id, deed, **details):
        details["version"] = self.incident(incident_id).get("version", 0)
        return self.json("POST", f"/api/incidents/{incident_id}/{deed}", details)["incident"]

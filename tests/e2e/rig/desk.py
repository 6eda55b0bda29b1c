"""An operator, through the gRPC API."""

from contextlib import contextmanager, suppress

import grpc

from aacn import v1
from aacn.v1.operator_pb2_grpc import OperatorServiceStub
from tests.e2e.rig.waiting import DEADLINE_S, eventually


class Desk:
    def __init__(self, stub, token):
        self._stub, self._options = stub, {"timeout": DEADLINE_S, "metadata": [("authorization", f"Bearer {token}")]}

    def sees(self, incident_id, condition=lambda incident: True):
        def look():
            with suppress(grpc.RpcError):
                request = v1.GetIncidentRequest(incident_id=incident_id)
                incident = self._stub.GetIncident(request, **self._options).incident
                return incident if condition(incident) else None

        return eventually(look, "the operator to see it")

    def finds(self, call):
        def look():
            with suppress(grpc.RpcError):
                found = self._stub.ListIncidents(v1.ListIncidentsRequest(), **self._options).incidents
                return next((each for each in found if each.reported.report.event_id == call["eventId"]), None)

        return eventually(look, "the operator to list it")

    def cancel(self, seen):
        told = seen.notification
        request = v1.CancelRequest(action=_action(seen), severity=told.severity, trigger=told.trigger)
        return self._stub.Cancel(request, **self._options).incident

    def close(self, seen):
        return self._stub.Close(v1.CloseRequest(action=_action(seen)), **self._options).incident


def _action(seen):
    return v1.Action(incident_id=seen.notification.incident_id, operator="night desk", version=seen.version)


@contextmanager
def desk_of(stack):
    with grpc.insecure_channel(stack.endpoints["operator"], [("grpc.enable_http_proxy", 0)]) as channel:
        yield Desk(OperatorServiceStub(channel), (stack.data / "api_token").read_text().strip())

"""A PSAP that tells crashes apart by their place."""

from tests.e2e.rig.webhook import Webhook


class Psap(Webhook):
    def told(self, crash):
        """The notifications that it has acknowledged, oldest first."""
        bodies = (body for body, _ in self._acknowledged)
        return [body for body in bodies if abs(body.get("location", {}).get("longitude", 0) - crash.longitude) < 1e-4]

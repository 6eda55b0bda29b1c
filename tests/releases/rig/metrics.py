"""Reading a service's /metrics."""

from prometheus_client.parser import text_string_to_metric_families

from tests.e2e.rig.up import get


def metric(admin_url, name):
    """The sum over its labels, or None if the service does not give it."""
    status, text = get(f"{admin_url}/metrics")
    families = text_string_to_metric_families(text) if status == 200 else ()
    values = [sample.value for family in families for sample in family.samples if sample.name == name]
    return sum(values) if values else None

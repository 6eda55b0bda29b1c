import subprocess
import sys

import pytest
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from aacn import v1
from aacn.runtime import otlp, tracing


@pytest.fixture
def exported(monkeypatch):
    exporter = InMemorySpanExporter()
    monkeypatch.setattr(otlp, "OTLPSpanExporter", lambda *_args, **_options: exporter)
    return exporter.get_finished_spans


def test_while_it_is_off_no_call_is_even_looked_at():
    with tracing.spans("work", (1 / 0 for _ in range(1))) as work:
        assert not work.failed


def test_no_service_imports_the_tracer_unasked():
    services = "vehicle_gateway.bootstrap, scorer.bootstrap, tsp_operator.bootstrap, psap_bridge.bootstrap"
    code = (
        f"import sys, {services}; print([name for name in sys.modules if name.startswith('opentelemetry.sdk.trace')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_call_that_is_not_drawn_carries_nothing_and_nobody_traces_it(exported):
    crash = v1.ReportedCrash()
    with otlp.exporting("test", "http://127.0.0.1:1", share=0):
        with tracing.spans("first", [tracing.Step(None, carrier=crash)]):
            pass
        with tracing.spans("second", [tracing.Step(crash.trace_parent)]):
            pass
    assert (crash.trace_parent, exported()) == ("", ())


def test_a_garbled_context_is_no_trace_and_an_error_is_named_without_its_text(exported):
    steps = [tracing.Step("garbled"), tracing.Step(f"00-{'a' * 32}-{'b' * 16}-01")]
    with (
        otlp.exporting("test", "http://127.0.0.1:1", share=0),
        pytest.raises(ValueError, match="47"),
        tracing.spans("work", steps),
    ):
        raise ValueError("latitude 47.6")
    (span,) = exported()
    assert (dict(span.attributes), span.events, span.status.description) == ({"aacn.outcome": "ValueError"}, (), None)

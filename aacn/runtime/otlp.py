"""The tracer of the extra `tracing`: OpenTelemetry's SDK, which exports by OTLP over HTTP from a thread of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from opentelemetry import trace
from opentelemetry.context import Context
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.sdk.trace.sampling import ParentBasedTraceIdRatio
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from aacn.runtime import tracing

PATH = "/v1/traces"
EXPORT_EVERY_MS = 1000
EXPORT_WITHIN_S = 2
"""Also how long a receiver that is down can delay a service's exit."""
MAX_WAITING_SPANS = 4096
"""Beyond this the SDK drops spans, and logs that. No call waits for the receiver."""

_W3C = TraceContextTextMapPropagator()


@dataclass(frozen=True)
class _Span:
    span: trace.Span

    def end(self, outcome: str, *, failed: bool) -> None:
        if outcome:
            self.span.set_attribute("aacn.outcome", outcome)
        if failed:
            self.span.set_status(trace.StatusCode.ERROR)
        self.span.end()


@dataclass(frozen=True)
class _Tracer:
    tracer: trace.Tracer

    def start(self, name: str, step: tracing.Step) -> tracing.Span | None:
        context = _W3C.extract({"traceparent": step.parent}, Context()) if step.parent else Context()
        if step.parent is not None and not context:
            return None
        facts: dict[str, str | int] = {"aacn.incident_id": step.incident_id, "aacn.revision": step.revision}
        span = self.tracer.start_span(
            name,
            context,
            attributes={key: value for key, value in facts.items() if value},
            start_time=round(step.since * 1e9) if step.since else None,
        )
        if not span.is_recording():
            return None
        if step.carrier:
            headers: dict[str, str] = {}
            _W3C.inject(headers, trace.set_span_in_context(span))
            step.carrier.trace_parent = headers["traceparent"]
        return _Span(span)


@contextmanager
def exporting(service: str, url: str, share: float) -> Iterator[None]:
    """Trace that share of the calls which begin here, and every call that comes traced."""
    provider = TracerProvider(
        ParentBasedTraceIdRatio(share),
        Resource.create({"service.name": service, "service.namespace": "aacn"}),
        shutdown_on_exit=False,
    )
    exporter = OTLPSpanExporter(url.rstrip("/").removesuffix(PATH) + PATH, timeout=EXPORT_WITHIN_S)
    provider.add_span_processor(BatchSpanProcessor(exporter, MAX_WAITING_SPANS, EXPORT_EVERY_MS))
    tracing.use(_Tracer(provider.get_tracer("aacn")))
    try:
        yield
    finally:
        tracing.use(None)
        provider.shutdown()

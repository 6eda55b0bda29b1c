"""Structured logs: one JSON object a line on standard error, each with a fixed event name."""

import json
import logging
import sys
from datetime import UTC, datetime

import structlog
from structlog.typing import EventDict, WrappedLogger

_LEVELS = {"exception": "error", "warn": "warning"}
_ENCODER = json.JSONEncoder(default=repr)


def configure_logs(service: str, level: str) -> None:
    def to_line(_logger: WrappedLogger, level_name: str, event: EventDict) -> str:
        """One step in place of structlog's five, since each call logs a line in each service."""
        event["level"] = _LEVELS.get(level_name, level_name)
        event["time"] = datetime.now(UTC).isoformat().replace("+00:00", "Z")
        event["service"] = service
        if "exc_info" in event:
            event = structlog.processors.format_exc_info(None, level_name, event)
        return _ENCODER.encode(event)

    structlog.configure(
        processors=[to_line],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    # Libraries log in the same form, but only warnings: below that, some of them print payloads.
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=to_line, foreign_pre_chain=[structlog.stdlib.add_logger_name])
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)

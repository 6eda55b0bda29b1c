"""aiokafka's clients, made to fail at a deadline: left alone, they answer an outage by waiting for ever."""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, Generic, TypeVar

from aiokafka import AIOKafkaProducer
from aiokafka.errors import InvalidSessionTimeoutError, KafkaError

from aacn.errors import InputError, UnavailableError
from aacn.files.text import read_text
from aacn.log.kafka_internals import relies_on
from aacn.runtime import tls
from aacn.runtime.kafka_url import KafkaUrl
from aacn.runtime.settings import MAX_FILE_BYTES, Settings

relies_on(AIOKafkaProducer, "_closed", "_sender")

DEADLINE_S = 5.0
CLOSE_WITHIN_S = 1.0
REPEAT_WARNINGS_AFTER_S = 30

C = TypeVar("C")


def client_options(url: KafkaUrl, settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "bootstrap_servers": [str(broker) for broker in url.brokers],
        "client_id": "aacn",
        "request_timeout_ms": round(DEADLINE_S * 1000),
        "security_protocol": "SSL" if settings.kafka_tls else "PLAINTEXT",
        "ssl_context": (tls.client_context(settings) or ssl.create_default_context()) if settings.kafka_tls else None,
    }
    mechanism, username, file = settings.kafka_sasl_mechanism, settings.kafka_username, settings.kafka_password_file
    if not (mechanism or username or file):
        return options
    if not (mechanism and username and file):
        raise InputError("AACN_KAFKA_SASL_MECHANISM, AACN_KAFKA_USERNAME and AACN_KAFKA_PASSWORD_FILE go together")
    if mechanism == "PLAIN" and not settings.kafka_tls:
        raise InputError("SASL PLAIN would send the password in the clear: set AACN_KAFKA_TLS, or use SCRAM")
    password = read_text(file, max_bytes=MAX_FILE_BYTES).strip()
    if not password or "\n" in password:
        raise InputError(f"{file} must hold the Kafka password, on one line")
    return options | {
        "security_protocol": f"SASL_{options['security_protocol']}",
        "sasl_mechanism": mechanism,
        "sasl_plain_username": username,
        "sasl_plain_password": password,
    }


@contextmanager
def confirming() -> Iterator[None]:
    try:
        yield
    except TimeoutError as error:
        raise UnavailableError("Kafka did not answer in time") from error
    except (KafkaError, OSError) as error:
        raise UnavailableError(f"Kafka: {error}") from error


async def close_promptly(closing: Coroutine[Any, Any, object], within_s: float = CLOSE_WITHIN_S) -> None:
    """Closing says goodbye to the broker, which is a courtesy: nothing is lost if it fails or is cut short."""
    task = asyncio.create_task(closing)
    task.add_done_callback(lambda _: task.cancelled() or task.exception())
    await asyncio.wait([task], timeout=within_s)


async def abandon(producer: AIOKafkaProducer) -> None:
    """Stop without the flush of `stop`, which never ends in an outage. Nobody was told that the rest is durable."""
    producer._closed = True
    try:
        await producer._sender.close()
    finally:
        await producer.client.close()


class Renewed(Generic[C]):
    """A client that is opened at its first use and replaced after a failure.

    A producer needs this most. One refused batch leaves a hole in its sequence numbers, after which the broker refuses
    all the rest; and in an outage it would keep a copy of the records for each time that its caller tried.
    """

    def __init__(
        self,
        make: Callable[[], C],
        start: Callable[[C], Awaitable[object]],
        stop: Callable[[C], Coroutine[Any, Any, object]],
    ) -> None:
        self._make, self._start, self._stop = make, start, stop
        self._current: tuple[C, asyncio.Future[object]] | None = None

    @asynccontextmanager
    async def use(self) -> AsyncIterator[C]:
        if self._current and self._current[1].done() and self._current[1].exception():
            await self.close()
        if self._current is None:
            client = self._make()
            self._current = client, asyncio.ensure_future(self._start(client))
        client, starting = current = self._current
        try:
            with confirming():
                async with asyncio.timeout(DEADLINE_S):
                    # Not awaited directly: the start is shared, and outlasts a caller who gives up.
                    await asyncio.wait([starting])
                    starting.result()
                    yield client
        except UnavailableError:
            if self._current is current and starting.done():
                await self.close()
            raise

    async def close(self) -> None:
        if self._current:
            (client, starting), self._current = self._current, None
            await close_promptly(self._finish(client, starting))

    async def _finish(self, client: C, starting: asyncio.Future[object]) -> None:
        starting.cancel()
        with suppress(Exception, asyncio.CancelledError):
            await starting
        await self._stop(client)


class _Repeats(logging.Filter):
    """In an outage each client complains ten times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, now = (record.pathname, record.lineno), time.monotonic()
        if now < self._quiet_until.get(place, 0):
            return False
        self._quiet_until[place] = now + REPEAT_WARNINGS_AFTER_S
        return True


def _is_news(record: logging.LogRecord) -> bool:
    """aiokafka calls a refused session fatal, and raises it too. The member then asks for a longer one."""
    return not any(isinstance(each, InvalidSessionTimeoutError) for each in record.args or ())


logging.getLogger("aiokafka.consumer.group_coordinator").addFilter(_is_news)
for _part in ("", ".cluster", ".consumer.fetcher", ".consumer.group_coordinator", ".producer.sender"):
    logging.getLogger(f"aiokafka{_part}").addFilter(_Repeats())

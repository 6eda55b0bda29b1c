"""Verdicts on a large table, on all cores."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

from aacn import v1
from aacn.injury import Policy

WORTH_SHARING = 20_000
CHUNK = 2_000
MAX_WORKERS = 8

Verdict = tuple[v1.Severity.ValueType, float | None]
Judge = Callable[[Iterable[v1.CrashReport]], Iterator[Verdict]]

_policy: Policy


@contextmanager
def judging(policy: Policy, count: int) -> Iterator[Judge]:
    """Enter this before any thread starts: the workers are forked, and so inherit the loaded models."""
    if count < WORTH_SHARING or sys.platform != "linux":
        yield lambda reports: map(policy.verdict, reports)
        return
    global _policy
    _policy = policy
    with multiprocessing.get_context("fork").Pool(min(len(os.sched_getaffinity(0)), MAX_WORKERS)) as workers:
        yield lambda reports: chain.from_iterable(workers.imap(_judge, _chunks(iter(reports))))


def _chunks(reports: Iterator[v1.CrashReport]) -> Iterator[list[bytes]]:
    while chunk := [report.SerializeToString() for report in islice(reports, CHUNK)]:
        yield chunk


def _judge(chunk: list[bytes]) -> list[Verdict]:
    return [_policy.verdict(v1.CrashReport.FromString(report)) for report in chunk]

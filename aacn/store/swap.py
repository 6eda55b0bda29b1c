"""The one atomic write: records that are still as we took them to be, their places in the indexes, and log entries."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from redis.asyncio import Redis

from aacn.store.redis_client import confirming
from aacn.store.script import Script

# KEYS: for each store its indexes and then its records, and last perhaps a stream.
# ARGV: whether one wrong guess stops all, and the count of stores. For each store, its counts of indexes and records,
# then for each record its id, the SHA-1 of the value that we took it to have, the new value, and in one text its life
# in ms ("same" for no write) and its score in each index ("-" for none, "=" to leave it). Last, the count of words in
# a stream's entry, and the entries. Returns the key and the true value of each record that we were wrong about.
_SWAP = """
local conflicts, writes, k, at = {}, {}, 0, 3
for _ = 1, tonumber(ARGV[2]) do
  local indexes, records = tonumber(ARGV[at]), tonumber(ARGV[at + 1])
  at = at + 2
  for r = k + indexes + 1, k + indexes + records do
    local current = redis.call('GET', KEYS[r]) or ''
    if redis.sha1hex(current) ~= ARGV[at + 1] then conflicts[#conflicts + 1] = {KEYS[r], current}
    elseif ARGV[at + 3] ~= 'same' then writes[#writes + 1] = {KEYS[r], at, k, indexes} end
    at = at + 4
  end
  k = k + indexes + records
end
if conflicts[1] and ARGV[1] == '1' then return conflicts end
for _, write in ipairs(writes) do
  local key, id, value = write[1], ARGV[write[2]], ARGV[write[2] + 2]
  local next_word = string.gmatch(ARGV[write[2] + 3], '%S+')
  local life = next_word()
  if life ~= '-' then redis.call('SET', key, value, 'PX', life)
  elseif value ~= '' then redis.call('SET', key, value) end
  for i = write[3] + 1, write[3] + write[4] do
    local score = next_word()
    if score == '-' then redis.call('ZREM', KEYS[i], id)
    elseif score ~= '=' then redis.call('ZADD', KEYS[i], score, id) end
  end
end
if ARGV[at] then
  local words = tonumber(ARGV[at])
  for i = at + 1, #ARGV, words do redis.call('XADD', KEYS[#KEYS], '*', unpack(ARGV, i, i + words - 1)) end
end
return conflicts
"""
# Intake stops when the server is full, but calls that are already in must still get out.
_SWAP_IF_ROOM, _SWAP_ANYWAY = Script(f"#!lua{_SWAP}"), Script(f"#!lua flags=allow-oom{_SWAP}")

Scores = tuple[float | None, ...]
"""A record's score in each index of its store, or None where it has no place."""


class Row(NamedTuple):
    record_id: str
    key: str
    old: bytes
    new: bytes
    life_ms: int | None
    scores: Scores | None
    """None if the record is only checked, and not written."""
    old_scores: Scores | None
    """Those that went with `old`, if they are known."""


class Entries(NamedTuple):
    stream: str
    fields: Sequence[Sequence[bytes]]
    """For each entry its names and values in turn, and as many for each."""
    needs_room: bool
    """Whether a full server refuses the write."""


async def swap(
    redis: Redis, stores: Sequence[tuple[Sequence[str], Sequence[Row]]], *, whole: bool, entries: Entries | None = None
) -> dict[str, bytes]:
    """Write each store's rows, given with the keys of its indexes. Return the true values behind wrong guesses, by key.

    A row with a wrong guess is not written. With `whole`, nothing else is either.
    """
    keys: list[str] = []
    args: list[Any] = [int(whole), len(stores)]
    for index_keys, rows in stores:
        keys += index_keys
        args += len(index_keys), len(rows)
        for row in rows:
            keys.append(row.key)
            args += row.record_id, hashlib.sha1(row.old).hexdigest(), *_change(row)
    if entries and entries.fields:
        keys.append(entries.stream)
        args.append(len(entries.fields[0]))
        for fields in entries.fields:
            args += fields
    with confirming():
        conflicts = await (_SWAP_IF_ROOM if entries and entries.needs_room else _SWAP_ANYWAY)(redis, keys, args)
    return {key.decode(): value for key, value in conflicts}


def _change(row: Row) -> tuple[bytes, str]:
    if row.scores is None:
        return b"", "same"
    words = ["-" if row.life_ms is None else str(row.life_ms)]
    unknown: Iterable[object] = [""] * len(row.scores)
    for score, old in zip(row.scores, row.old_scores or unknown, strict=True):
        words.append("=" if score == old else "-" if score is None else str(score))
    return row.new, " ".join(words)

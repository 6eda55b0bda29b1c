"""A search through the catalogue finds just what a reading of every record does, whatever has happened to it."""

import math
import time
from functools import partial
from random import Random

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from tsp_operator.desk import Desk
from tsp_operator.incidents import CHANGED, incident_store
from tsp_operator.search.catalogue import Catalogue
from tsp_operator.search.indexer import Indexer

DAY = 86_400
NOW = int(time.time())
WORDS = ["Ford", "Fordson", "Škoda", "STRASSE", "Straße", "blue", "日産", "a\nb", "C", "1", "26-0042"]


class Replica:
    def __init__(self, redis, retention_s=30 * DAY):
        self.store, self.catalogue = incident_store(redis, 3600), Catalogue(redis)
        # A negative wait makes every change old enough to file.
        self.indexer = Indexer(self.store, self.catalogue, retention_s, changes_kept_s=-DAY, lines_a_page=7)
        self.desk = Desk(self.store, None, None, self.catalogue)

    async def settle(self):
        while await self.indexer.step():
            pass

    async def put(self, incident_id, at=NOW, make="", note="", severity=v1.SEVERITY_LOW):
        told = {"incident_id": incident_id, "vehicle": {"make": make}, "severity": severity}
        incident = v1.Incident(opened_at=stamp(at), notification=told, notes=[{"note": note}])
        await self.store.update([(incident_id, partial(lambda new, old: old.CopyFrom(new), incident))])

    def count_reads(self):
        read, get_many = [], self.store.get_many
        self.store.get_many = lambda ids: read.extend(ids) or get_many(ids)
        return read


async def ids(desk, **asked):
    request, found = v1.ListIncidentsRequest(**asked), []
    while True:
        response = await desk.list(request)
        found += [each.notification.incident_id for each in response.incidents]
        if not response.next_page:
            return found
        request.page = response.next_page


@pytest.mark.parametrize("seed", range(3))
async def test_results_are_those_of_reading_every_record(redis, seed):
    random, replicas = Random(seed), [Replica(redis), Replica(redis)]
    plain, hits = Desk(replicas[0].store, None, None), 0

    def some_time():
        return NOW - random.randrange(40) * DAY  # with ties, and some older than the retention

    times = {f"Id{number}": some_time() for number in range(120)}
    for _ in range(400):
        replica, move, incident_id = random.choice(replicas), random.random(), random.choice(list(times))
        if move < 0.55:
            at = some_time() if move < 0.03 else times[incident_id]
            await replica.put(incident_id, at, *random.sample(WORDS, 2), random.randint(1, 3))
        elif move < 0.8:
            await replica.indexer.step()
        elif move < 0.805:
            await replica.store.trim(CHANGED, below=math.inf)  # as an earlier release does
        elif move < 0.82:
            replicas[0] = Replica(redis)
        elif move < 0.84:
            await redis.delete(f"tsp_operator:record:{incident_id}")
        else:
            text = " ".join(word[random.randrange(2) :] for word in random.sample([*WORDS, "id1"], random.randrange(3)))
            asked = {"text": text, "severity": random.choice([0, 0, 2]), "limit": random.choice([7, 100])}
            asked |= {bound: stamp(some_time()) for bound in ("since", "until") if random.random() < 0.2}
            expected = await ids(plain, **asked)
            assert await ids(replica.desk, **asked) == expected, asked
            hits += len(expected)
    assert hits > 100


async def test_a_restarted_replica_reads_only_the_records_that_it_finds(redis):
    first = Replica(redis)
    for number in range(150):
        await first.put(f"{number:03}", NOW - number, "Ford" if number % 2 else "Kia")
    await first.settle()
    await first.put("077", NOW - 77, "Ford", note="A dog is loose")
    await first.settle()
    restarted = Replica(redis)
    read = restarted.count_reads()
    assert await ids(restarted.desk, text="DOG for") == read == ["077"]
    assert await ids(restarted.desk, text="ford", limit=3) == [f"{number:03}" for number in range(1, 150, 2)]


async def test_a_change_that_comes_while_its_incident_is_being_filed_is_not_lost(redis):
    one, other = Replica(redis), Replica(redis)
    await one.settle()
    await one.put("a", make="Ford")
    write = one.catalogue.write

    async def late(*args, **changes):
        await other.put("a", make="Kia")
        await write(*args, **changes)

    one.catalogue.write = late
    assert await one.indexer.step()
    assert await ids(one.desk, text="kia") == ["a"]


async def test_lines_are_filed_once_and_go_with_the_retention(redis):
    replica = Replica(redis)
    await replica.settle()
    for severity in (v1.SEVERITY_LOW, v1.SEVERITY_HIGH, v1.SEVERITY_LOW):
        await replica.put("a", NOW - 2 * DAY, "Ford", severity=severity)
        await replica.settle()
    assert len(replica.catalogue.pages) == 2
    await Replica(redis, retention_s=DAY).settle()
    assert await redis.keys("*catalogue*pages") == []
    assert await ids(replica.desk, text="ford") == ["a"]  # which is undelivered, and so outlives the retention
    assert replica.catalogue.pages == {}


async def test_the_catalogue_does_not_take_the_last_of_the_memory(redis):
    replica = Replica(redis)
    await replica.put("a", make="Ford")
    usual = (await redis.config_get("maxmemory"))["maxmemory"]
    await redis.config_set("maxmemory", (await redis.info("memory"))["used_memory"])
    try:
        await replica.settle()
        assert (replica.catalogue.pages, await ids(replica.desk, text="ford")) == ({}, ["a"])
    finally:
        await redis.config_set("maxmemory", usual)
    await replica.settle()
    assert len(replica.catalogue.pages) == 1

"""`aacn node`, three times over, with real Valkeys and Sentinels on loopback."""

import shutil
import subprocess
import sys
from contextlib import closing, suppress

import pytest
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from aacn_cli.stack import brokers
from aacn_cli.stack.node.member import Member
from aacn_cli.stack.ports import LOOPBACK, Ports
from tests.e2e.rig.waiting import eventually

PASSWORD = 'two "words" \\ é'
ALL = (0, 1, 2)
DEADLINE_S = 90


def client(port, password=PASSWORD):
    options = {"socket_timeout": 5, "retry": Retry(NoBackoff(), 0), "decode_responses": True, "protocol": 2}
    return redis.Redis(LOOPBACK, port, password=password, **options)


def until(condition, what):
    def tolerant():
        with suppress(redis.RedisError):
            return condition()

    return eventually(tolerant, what, DEADLINE_S)


class Nodes:
    def __init__(self, folder, ports):
        self.members = [Member(LOOPBACK, ports.reserve("Valkey").port, ports.reserve("Sentinel").port) for _ in ALL]
        self.folders = [folder / f"node {each}" for each in ALL]
        self.valkeys = [client(each.valkey_port) for each in self.members]
        self.running = {}
        self._folder = folder
        (folder / "password").write_text(PASSWORD + "\n")

    def command(self, node):
        addresses = [f"{each.host}:{each.valkey_port}:{each.sentinel_port}" for each in self.members]
        own = addresses.pop(node)
        options = ["--peers", ",".join(addresses), "--data", self.folders[node]]
        return [sys.executable, "-m", "aacn_cli", "node", own, *options, "--password-file", self._folder / "password"]

    def start(self, *nodes):
        for node in nodes:
            with (self._folder / f"{node}.log").open("w") as log:
                self.running[node] = subprocess.Popen(self.command(node), stdout=log, stderr=log)

    def log(self, node):
        return (self._folder / f"{node}.log").read_text()

    def kill(self, *nodes):
        for node in nodes:
            self.running[node].kill()
        for node in nodes:
            self.running.pop(node).wait()

    def settled(self):
        """The primary, once every other running node could take over from it."""

        def primary():
            states = {node: self.valkeys[node].info("replication") for node in self.running}
            rest = [
                n for n, each in states.items() if each.get("master_link_status") != "up" or not each["slave_priority"]
            ]
            return len(rest) == 1 and states[rest[0]]["role"] == "master" and rest

        return until(primary, "the nodes to settle")[0]

    def store(self, key):
        """On two disks."""

        def counted():
            batch = self.valkeys[self.settled()].pipeline(transaction=False)
            return batch.set(key, "stored").execute_command("WAITAOF", 1, 1, 2000).execute()[1][1] >= 1

        until(counted, "a second disk")

    def holding(self, key):
        self.settled()
        return [node for node in sorted(self.running) if self.valkeys[node].get(key) == "stored"]


@pytest.fixture
def ports():
    with closing(Ports(free=True)) as held:
        yield held


@pytest.fixture
def nodes(tmp_path, ports):
    three = Nodes(tmp_path, ports)
    yield three
    for node in list(three.running):
        three.kill(node)
        print(three.log(node))


def test_a_primary_that_comes_back_empty_waits_for_the_fail_over_and_is_no_fourth_sentinel(nodes):
    nodes.start(*ALL)
    nodes.store("call")
    lost = nodes.settled()

    nodes.kill(lost)
    shutil.rmtree(nodes.folders[lost])
    nodes.start(lost)

    assert nodes.holding("call") == [0, 1, 2]
    assert "starting as a replica" in nodes.log(lost)

    def others_known():
        return [client(each.sentinel_port).sentinel_master("aacn")["num-other-sentinels"] for each in nodes.members]

    until(lambda: min(others_known()) >= 2, "the new Sentinel to hear the others")
    assert others_known() == [2, 2, 2]
    assert subprocess.run([*nodes.command(lost), "--check"], capture_output=True).returncode == 0


def test_without_the_rule_an_empty_primary_wipes_both_replicas(nodes, ports, tmp_path):
    nodes.start(*ALL)
    nodes.store("call")
    lost = nodes.settled()
    # The Sentinels are slow to notice, so that the outcome is no race with them.
    for member in nodes.members:
        client(member.sentinel_port).sentinel_set("aacn", "down-after-milliseconds", 600_000)
    nodes.kill(lost)
    until(lambda: all(nodes.valkeys[each].info()["master_link_status"] == "down" for each in nodes.running), "the loss")
    assert any(nodes.valkeys[each].exists("call") for each in nodes.running)
    (tmp_path / "empty").mkdir()
    program, _ = brokers.valkey(ports, tmp_path / "empty")
    same_place = ["--port", str(nodes.members[lost].valkey_port), "--repl-diskless-sync-delay", "0"]

    with subprocess.Popen([*program.command, *same_place], stdout=subprocess.DEVNULL) as unruly:
        try:
            until(
                lambda: client(nodes.members[lost].valkey_port, None).config_set("requirepass", PASSWORD), "its start"
            )
            until(lambda: not any(nodes.valkeys[each].exists("call") for each in nodes.running), "both to be wiped")
        finally:
            unruly.kill()


def test_after_a_power_cut_a_stale_replica_does_not_take_over_while_the_primary_is_slow_to_start(nodes):
    nodes.start(*ALL)
    first = nodes.settled()
    nodes.kill(next(each for each in ALL if each != first))
    nodes.store("call")
    primary = nodes.settled()
    others = [each for each in ALL if each != primary]
    nodes.kill(*nodes.running)
    for journal in nodes.folders[primary].glob("*/*.incr.aof"):
        journal.write_bytes(journal.read_bytes() + bytes(4096))

    nodes.start(*others)
    until(lambda: any("no-good-slave" in nodes.log(each) for each in others), "the Sentinels to find nobody to promote")
    nodes.start(primary)

    assert nodes.holding("call") == [0, 1, 2]
    assert "aacn recovery:" in nodes.log(primary)


@pytest.mark.parametrize("server", ["valkey", "redis-server"])
def test_a_lone_servers_data_becomes_that_of_three_and_a_last_survivor_can_be_made_primary(nodes, ports, server):
    # Not the one that would lead if all were empty.
    heir = max(ALL, key=lambda node: str(nodes.members[node].valkey))
    others = [each for each in ALL if each != heir]
    nodes.folders[heir].mkdir()
    program, url = brokers.valkey(ports, nodes.folders[heir])
    command, port = program.command, int(url.rpartition(":")[2])
    if server != "valkey":
        if not shutil.which(server):
            pytest.skip(f"needs {server}")
        command = [server, "--bind", LOOPBACK, "--port", str(port), "--dir", nodes.folders[heir], "--appendonly", "yes"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as lone:
        try:
            until(lambda: client(port, None).set("call", "stored"), "the lone server")
        finally:
            lone.terminate()

    nodes.start(*ALL)
    assert nodes.holding("call") == [0, 1, 2]

    primary = nodes.settled()
    survivor = next(each for each in others if each != primary)
    lost = [each for each in ALL if each != survivor]
    nodes.kill(*ALL)
    for node in lost:
        shutil.rmtree(nodes.folders[node])
    nodes.start(survivor)
    until(lambda: "waiting" in nodes.log(survivor), "the survivor to wait")
    (nodes.folders[survivor] / "take-over").touch()
    assert nodes.holding("call") == [survivor]
    assert not (nodes.folders[survivor] / "take-over").exists()
    nodes.start(*lost)
    assert nodes.holding("call") == [0, 1, 2]


def test_a_folder_serves_one_node(nodes):
    nodes.start(0)
    until(lambda: "waiting" in nodes.log(0), "the first")
    second = subprocess.run(nodes.command(0), capture_output=True, text=True)
    assert (second.returncode, "another node is running" in second.stderr) == (2, True)
    assert subprocess.run([*nodes.command(0), "--check"], capture_output=True).returncode == 1

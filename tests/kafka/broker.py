"""A real Apache Kafka broker on loopback, from the jars that pom.xml names."""

import fcntl
import hashlib
import shutil
import signal
import socket
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.paths import ROOT

POM = Path(__file__).with_name("pom.xml")
CACHE = ROOT / ".cache" / "kafka"
DEPLOYED = ROOT / "deploy" / "kafka" / "server.properties"
TIMINGS = ("group.min.session.timeout.ms", "broker.session.timeout.ms", "broker.heartbeat.interval.ms")
START_WITHIN_S = 120
QUICK_JVM = ["-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"]

LOGGING = """
rootLogger.level=WARN
rootLogger.appenderRef.console.ref=console
logger.server.name=kafka.server.KafkaRaftServer
logger.server.level=INFO
appender.console.type=Console
appender.console.name=console
appender.console.layout.type=PatternLayout
appender.console.layout.pattern=%d %p %c{1} %m%n
"""


def kafka_jars() -> Path:
    """The folder of the broker's and the tools' jars. Maven fills it once for each version of pom.xml."""
    for tool in ("java", "mvn"):
        if not shutil.which(tool):
            pytest.skip(f"Kafka needs Java 17 and Maven, and {tool} is not installed")
    jars = CACHE / hashlib.sha256(POM.read_bytes()).hexdigest()[:12]
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            partial = jars.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            _run("mvn", "-B", "-q", "-f", POM, "dependency:copy-dependencies", f"-DoutputDirectory={partial}")
            partial.rename(jars)
    return jars


class Broker:
    """One KRaft node. `secure` adds a SASL_SSL listener with those properties, at `secure_url`."""

    def __init__(self, folder, secure=None, node_id=1):
        pytest.importorskip("aiokafka", reason="Kafka needs the extra `kafka`")
        self.data = folder / "data"
        self._output = folder / "kafka.log"
        self._config = folder / "server.properties"
        logging = folder / "log4j2.properties"
        self._java = ["java", *QUICK_JVM, f"-Dlog4j2.configurationFile={logging}", "-cp", f"{kafka_jars()}/*"]
        self._ports = ExitStack()
        plain, controller, sasl = (f"127.0.0.1:{self._reserve_port()}" for _ in range(3))
        self.url, self.secure_url = f"kafka://{plain}", f"kafka://{sasl}"
        listeners = f"PLAINTEXT://{plain},CONTROLLER://{controller}" + (f",SASL_SSL://{sasl}" if secure else "")
        properties = {
            "process.roles": "broker,controller",
            "node.id": node_id,
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"{node_id}@{controller}",
            "log.dirs": self.data,
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.enable": "false",
            "log.index.size.max.bytes": 65536,
            # Kafka's own minutes would be too long to watch data expire.
            "log.initial.task.delay.ms": 1000,
            "log.retention.check.interval.ms": 1000,
            "log.segment.delete.delay.ms": 0,
            **(secure or {}),
        }
        folder.mkdir(parents=True, exist_ok=True)
        logging.write_text(LOGGING)
        self._config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        self.voter = properties["controller.quorum.voters"]
        self._process = None

    def join(self, nodes):
        """A cluster notices deaths as soon as a deployed one. A lone broker keeps Kafka's defaults."""
        deployed = dict(line.split("=", 1) for line in DEPLOYED.read_text().splitlines() if line.startswith(TIMINGS))
        shared = {
            **deployed,
            "controller.quorum.voters": ",".join(node.voter for node in nodes),
            "offsets.topic.replication.factor": len(nodes),
        }
        with self._config.open("a") as config:
            config.writelines(f"{name}={value}\n" for name, value in shared.items())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._ports.close()

    def start(self, *format_flags):
        if not self.data.exists():
            flags = ["--cluster-id", "YWFjbi10ZXN0LWJyb2tlcg", "--config", self._config, *format_flags]
            _run(*self._java, "kafka.tools.StorageTool", "format", *flags)
        with self._output.open("w") as output:
            self._process = subprocess.Popen([*self._java, "kafka.Kafka", self._config], stdout=output, stderr=output)
        deadline = time.monotonic() + START_WITHIN_S
        while "Kafka Server started" not in self._output.read_text():
            if self._process.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"Kafka did not start:\n{self._output.read_text()[-4000:]}")
            time.sleep(0.1)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    @contextmanager
    def frozen(self):
        """Connections stay open, and nothing is answered."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _reserve_port(self):
        # Bound but not listening: the kernel hands the port to nobody else, and the broker may still take it.
        holder = self._ports.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]


@contextmanager
def running_kafka(folder):
    """Yield kafka://127.0.0.1:PORT. Add /PREFIX to it for topics and groups of one's own."""
    with Broker(folder) as broker:
        broker.start()
        yield broker.url


@contextmanager
def running_cluster(folder, nodes):
    with ExitStack() as parts:
        brokers = [parts.enter_context(Broker(folder / str(each), node_id=each)) for each in range(1, nodes + 1)]
        for broker in brokers:
            broker.join(brokers)
        with ThreadPoolExecutor() as threads:  # none is up until it has a quorum
            list(threads.map(Broker.start, brokers))
        yield brokers


def own_log_url(kafka_url):
    """Topics and groups that no other test uses."""
    return f"{kafka_url}/{uuid.uuid4().hex[:8]}"


def _run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, check=False)
    if done.returncode:
        pytest.fail(f"{command[0]} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}")

"""Other people's SIP software, on loopback: SIPp as a PSAP, Kamailio as a proxy, and Wireshark as a witness."""

import os
import shutil
import signal
import subprocess
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pytest

from aacn_cli.certs import authority, names
from tests.ports import free_port
from tests.waiting import eventually

HERE = Path(__file__).parent
HOST = "127.0.0.1"


def installed(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(f"{name} is not installed")


@contextmanager
def started(command, folder):
    """The process and its children end with the block. Pytest shows their output on a failure."""
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def is_bound(transport, port):
    """Read from the kernel's table, since SIPp takes a probe for a failed call."""
    rows = (line.split() for line in Path(f"/proc/net/{transport}").read_text().splitlines())
    return any(row[1].endswith(f":{port:04X}") and row[3] in ("07", "0A") for row in rows)


@dataclass
class Sipp:
    url: str
    port: int
    media_port: int
    process: subprocess.Popen
    log: Path

    def messages(self):
        return self.log.read_text() if self.log.exists() else ""

    async def finish(self):
        await eventually(lambda: self.process.poll() is not None)
        assert self.process.returncode == 0, "a call strayed from the scenario"


@asynccontextmanager
async def sipp(folder, scenario, transport, calls=1):
    port, media_port, log = free_port(), free_port(), folder / "messages.log"
    command = [installed("sipp"), *(["-sn", "uas"] if scenario == "uas" else ["-sf", HERE / f"{scenario}.xml"])]
    command += ["-t", f"{transport[0]}1", "-i", HOST, "-ci", HOST, "-mi", HOST, "-p", port, "-mp", media_port]
    command += ["-m", calls, "-rtp_echo", "-nostdin", "-max_socket", 100, "-trace_msg", "-message_file", log]
    with started(list(map(str, command)), folder) as process:
        psap = Sipp(f"sip:psap@{HOST}:{port};transport={transport}", port, media_port, process, log)
        try:
            await eventually(lambda: is_bound(transport, port))
            yield psap
        finally:
            print(psap.messages())


@dataclass
class Kamailio:
    urls: dict
    last_port: int
    ca_file: Path


@contextmanager
def kamailio(folder, numbers_go_to=None):
    """With `numbers_go_to` it is a trunk, with that SIP URI behind every telephone number."""
    program = installed("kamailio")
    if not any(Path("/usr/lib").glob("*/kamailio/modules/tls.so")):
        pytest.skip("kamailio-tls-modules is not installed")
    root = authority.new_authority("ESInet")
    proxy = authority.issue(root, "proxy", timedelta(days=1), [names.host_name(HOST)])
    (folder / "ca.pem").write_bytes(authority.pem(root.certificate))
    (folder / "proxy.pem").write_bytes(authority.pem(proxy.certificate) + proxy.key_pem)
    ports = {transport: free_port() for transport in ("udp", "tcp", "tls")}
    command = [program, "-DD", "-f", shutil.copy(HERE / "kamailio.cfg", folder), "-Y", folder, "-w", folder]
    command += [f"-l{transport}:{HOST}:{port}" for transport, port in ports.items()]
    command += ["-A", f'TELEPHONE="{numbers_go_to}"'] if numbers_go_to else []
    urls = {transport: f"sip:{HOST}:{port};transport={transport}" for transport, port in ports.items()}
    with started(command, folder):
        yield Kamailio(urls | {"tls": f"sips:{HOST}:{ports['tls']}"}, ports["tls"], folder / "ca.pem")


@asynccontextmanager
async def captured(folder, psap):
    """Yields the file that gets the packets to and from this PSAP, and no others."""
    file, only = folder / "call.pcapng", f"host {HOST} and (port {psap.port} or udp port {psap.media_port})"
    with started([installed("dumpcap"), "-q", "-i", "lo", "-f", only, "-w", file], folder) as process:
        await eventually(lambda: process.poll() is not None or (file.exists() and file.stat().st_size))
        if process.returncode is not None:
            pytest.skip("dumpcap may not capture on loopback")
        yield file
        await eventually(lambda: file.read_bytes().count(b" BYE\r\n") >= 2)
        process.terminate()
        process.wait()


def dissected(file, *fields):
    """A row of those fields for each packet."""
    command = [installed("tshark"), "-n", "-r", file, "-o", "tcp.try_heuristic_first:TRUE", "-T", "fields"]
    command += ["-o", "udp.try_heuristic_first:TRUE", *(f"-e{field}" for field in fields)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in output.splitlines()]

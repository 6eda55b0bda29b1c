"""A router and three machines, all in namespaces of our own, so that the host's network is never touched.

The process that runs the campaign is the router. The PSAP and the vehicles live there too.
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

OUTSIDE = "10.77.0.1"
# When the first process of a PID namespace ends, the kernel ends all the others, even frozen ones.
_UNSHARE = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]


def isolated(module, *arguments):
    """The command that runs a Python module as the router."""
    return [*_UNSHARE, sys.executable, "-m", module, *map(str, arguments)]


def why_not():
    """What keeps this host from making the network, if anything does."""
    trial = "ip link add name one type veth peer name two && ip rule add iif one blackhole"
    try:
        tried = subprocess.run([*_UNSHARE, "nsenter", "-V"], capture_output=True, text=True)
        if not tried.returncode:
            tried = subprocess.run([*_UNSHARE, "sh", "-c", trial], capture_output=True, text=True)
    except FileNotFoundError:
        return "network namespaces cannot be made here: unshare is not installed"
    return f"network namespaces cannot be made here: {tried.stderr.strip()}" if tried.returncode else None


def become_router():
    if _ip("link show up").strip():
        raise SystemExit("this must run in a network namespace of its own: use `make faults`")
    _ip("link set lo up", f"address add {OUTSIDE}/32 dev lo")
    Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
    # Without a route the router would answer "unreachable". A machine that has died says nothing.
    _ip("route add blackhole 10.77.0.0/16")


def address_of(number):
    return f"10.77.{number}.2"


class Namespace:
    """One boot of a machine's kernel: a namespace, with a cable to the router."""

    def __init__(self, number):
        self._cable = f"machine{number}"
        self._holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo; exec sleep infinity"], stdout=subprocess.PIPE
        )
        with self._holder.stdout as made:
            made.readline()
        self.enter = ["nsenter", f"--net=/proc/{self._holder.pid}/ns/net"]
        _ip(
            f"link add name {self._cable} type veth peer name eth0 netns {self._holder.pid}",
            f"address add 10.77.{number}.1/24 dev {self._cable}",
            f"link set {self._cable} up",
        )
        inside = [f"address add {address_of(number)}/24 dev eth0", "link set eth0 up", "link set lo up"]
        _ip(*inside, f"route add default via 10.77.{number}.1", enter=self.enter)

    def unplug(self):
        with suppress(subprocess.CalledProcessError):
            _ip(f"link delete {self._cable}")
        self._holder.kill()
        self._holder.wait()


def cut(number):
    """The router drops, in silence, all that passes between this machine and the other two."""
    _ip(*(f"rule add priority {place} {rule}" for place, rule in _rules(number)))


def heal(number):
    _ip(*(f"rule delete priority {place}" for place, _ in _rules(number)))


def hide_psap(namespace, port):
    """Until that machine's next boot."""
    _ip(f"rule add to {OUTSIDE} ipproto tcp dport {port} blackhole", enter=namespace.enter)


def _rules(number):
    inward = [f"iif machine{each} to {address_of(number)} blackhole" for each in (1, 2, 3)]
    return enumerate([f"iif machine{number} blackhole", *inward], start=100)


def _ip(*commands, enter=()):
    batch = "\n".join(commands)
    return subprocess.run(
        [*enter, "ip", "-batch", "-"], input=batch, text=True, check=True, stdout=subprocess.PIPE
    ).stdout

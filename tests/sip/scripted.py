"""A PSAP that a test drives message by message, over UDP. It shares no code with the bridge."""

import asyncio
import re
import socket
import struct
import time
from collections import namedtuple
from contextlib import asynccontextmanager
from itertools import count

from tests.waiting import eventually

Packet = namedtuple("Packet", "flags marked_type sequence timestamp source payload arrived_s port")
CONTROL = "Content-Type: application/EmergencyCallData.Control+xml"
SDP = "Content-Type: application/sdp"
_numbers = count(1)


def header(message, name):
    found = re.search(rf"^{name}: (.*)\r$", message, re.MULTILINE)
    return found and found[1]


def body(message):
    return message.partition("\r\n\r\n")[2]


def is_plain(invite):
    return invite.startswith("INVITE sip:")


def ack_of(message, received="true"):
    reference = re.search(r"<cid:(\S+)>;purpose=EmergencyCallData.VEDS", message)[1]
    root = 'EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control"'
    return f'<{root}><ack ref="{reference}" received="{received}"/></EmergencyCallData.Control>'


class Ear(asyncio.DatagramProtocol):
    def __init__(self):
        self.packets = []

    def connection_made(self, transport):
        self.transport, self.port = transport, transport.get_extra_info("sockname")[1]

    def datagram_received(self, data, addr):
        self.packets.append(Packet(*struct.unpack("!BBHII", data[:12]), data[12:], time.monotonic(), addr[1]))


class ScriptedPsap(asyncio.DatagramProtocol):
    """`on_invite` gets each new INVITE. Other requests get 200 by themselves."""

    def __init__(self, ear):
        self.ear, self.packets = ear, ear.packets
        self.on_invite = self.answer
        self.on_info = lambda info: None
        self.received, self.invites = [], []
        self.reply_from = None
        self.dialog = None

    def connection_made(self, transport):
        self.transport = transport
        self.address = f"127.0.0.1:{transport.get_extra_info('sockname')[1]}"
        self.uri = f"sip:psap@{self.address};transport=udp"

    def datagram_received(self, data, addr):
        self.caller, message = addr, data.decode()
        repeated = message in self.received
        self.received.append(message)
        if repeated or message.startswith(("SIP/2.0", "ACK")):
            return
        if message.startswith("INVITE"):
            self.invites.append(message)
            self.on_invite(message)
            return
        self.respond(message, 200)
        if message.startswith("CANCEL"):
            self.respond(next(each for each in self.invites if header(each, "Via") == header(message, "Via")), 487)
        elif message.startswith("INFO"):
            self.on_info(message)

    def got(self, start):
        return [message for message in dict.fromkeys(self.received) if message.startswith(start)]

    async def gets(self, start, times=1):
        await eventually(lambda: len(self.got(start)) >= times)
        return self.got(start)[times - 1]

    @property
    def utterances(self):
        """The audio, split where the bridge marked a new beginning."""
        parts = []
        for packet in self.packets:
            if packet.marked_type >> 7 or not parts:
                parts.append([])
            parts[-1].append(packet)
        return parts

    async def hears_the_prompt(self):
        """Wait for the script and the prompt, which the next utterance shows to be over."""
        before = len(self.utterances)
        await eventually(lambda: len(self.utterances) >= before + 3)

    def sdp(self, formats="0", *more, host="127.0.0.1"):
        lines = ["v=0", f"o=- 1 {next(_numbers)} IN IP4 127.0.0.1", "s=-", f"c=IN IP4 {host}", "t=0 0"]
        lines += [f"m=audio {self.ear.port} RTP/AVP {formats} 101", "a=rtpmap:101 telephone-event/8000", *more]
        return "\r\n".join([*lines, ""])

    def answer(self, invite, *headers, formats="0"):
        self.respond(invite, 200, SDP, *headers, body=self.sdp(formats))

    def acknowledge(self, invite, *headers):
        parts = f"--b\r\n{SDP}\r\n\r\n{self.sdp()}\r\n--b\r\n{CONTROL}\r\n\r\n{ack_of(invite)}\r\n--b--\r\n"
        self.respond(invite, 200, "Content-Type: multipart/mixed;boundary=b", *headers, body=parts)

    def respond(self, request, status, *headers, body=""):
        to = header(request, "To")
        lines = [f"{name}: {header(request, name)}" for name in ("Via", "From", "Call-ID", "CSeq")]
        lines.append(f"To: {to}" if ";tag=" in to else f"To: {to};tag=psap")
        if request.startswith("INVITE") and 100 < status < 300:
            lines.append(f"Contact: <{self.uri}>")
            self.dialog = self.dialog if ";tag=" in to else request
        self._send(f"SIP/2.0 {status} Scripted", [*lines, *headers], body)

    def send(self, method, *headers, body="", sequence=None):
        invite, sequence = self.dialog, sequence or next(_numbers)
        lines = [f"Via: SIP/2.0/UDP {self.address};branch=z9hG4bK{next(_numbers)}", f"CSeq: {sequence} {method}"]
        lines += [f"To: {header(invite, 'From')}", f"From: {header(invite, 'To')};tag=psap"]
        lines += [f"Call-ID: {header(invite, 'Call-ID')}", f"Contact: <{self.uri}>", *headers]
        self._send(f"{method} {header(invite, 'Contact').strip('<>')} SIP/2.0", lines, body)
        return sequence

    async def request(self, method, *headers, body=""):
        """Send it, and return the response."""
        sequence = self.send(method, *headers, body=body)

        def response():
            return next((each for each in self.got("SIP") if header(each, "CSeq") == f"{sequence} {method}"), None)

        await eventually(response)
        if method == "INVITE":
            self.send("ACK", sequence=sequence)
        return response()

    async def offer(self, sdp):
        return await self.request("INVITE", SDP, body=sdp)

    def press(self, event=1, through=None):
        timestamp = next(_numbers)
        for end in (0, 0x80, 0x80):
            self.say(101, struct.pack("!BBH", event, end | 10, 800), timestamp, through)

    def say(self, payload_type=0, payload=b"\xff" * 160, timestamp=0, through=None):
        port = int(re.search(r"m=audio (\d+)", self.dialog)[1])
        packet = struct.pack("!BBHII", 0x80, payload_type, next(_numbers) % 2**16, timestamp, 7) + payload
        (through or self.ear.transport).sendto(packet, ("127.0.0.1", port))

    def _send(self, start, lines, body=""):
        message = "\r\n".join([start, *lines, f"Content-Length: {len(body)}", "", body])
        (self.reply_from or self.transport).sendto(message.encode(), self.caller)


@asynccontextmanager
async def scripted_psap():
    bind, local = asyncio.get_running_loop().create_datagram_endpoint, ("127.0.0.1", 0)
    audio, ear = await bind(Ear, local)
    sip, peer = await bind(lambda: ScriptedPsap(ear), local)
    try:
        yield peer
    finally:
        sip.close()
        audio.close()


def other_socket(host="127.0.0.1"):
    other = socket.socket(type=socket.SOCK_DGRAM)
    other.bind((host, 0))
    return other

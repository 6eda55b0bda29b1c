"""The two MQTT 3.1.1 packets that every call is made of: PUBLISH at QoS 1, and PUBACK. Pure."""

PUBLISH_QOS_1 = 0x32
PUBACK = 0x40
_DUP_AND_RETAIN = 0x09
_MAX_LENGTH = 2**28 - 1


def publish(topic: bytes, payload: bytes, packet_id: int) -> bytes:
    left = len(topic) + len(payload) + 4
    if left > _MAX_LENGTH or len(topic) > 0xFFFF:
        raise ValueError("the message is too long for MQTT")
    head = bytearray((PUBLISH_QOS_1,))
    while left > 0x7F:
        head.append(left & 0x7F | 0x80)
        left >>= 7
    head.append(left)
    return b"".join((head, len(topic).to_bytes(2), topic, packet_id.to_bytes(2), payload))


def puback(packet_id: int) -> bytes:
    return (PUBACK << 24 | 2 << 16 | packet_id).to_bytes(4)


def bounds(received: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """Where the body of the packet at `at` begins and ends. None if it has not all come yet."""
    length = 0
    for count, byte in enumerate(received[at + 1 : at + 5]):
        length |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            body = at + count + 2
            return (body, body + length) if body + length <= len(received) else None
    if len(received) >= at + 5:
        raise ConnectionError("the broker sent a packet with an impossible length")
    return None


def is_publish(first_byte: int) -> bool:
    return first_byte & ~_DUP_AND_RETAIN == PUBLISH_QOS_1


def read_publish(body: bytes) -> tuple[str, bytes, int]:
    """Its topic, payload and packet id."""
    topic_end = 2 + int.from_bytes(body[:2])
    if topic_end + 2 > len(body):
        raise ConnectionError("the broker sent a message that is cut short")
    return body[2:topic_end].decode(), body[topic_end + 2 :], int.from_bytes(body[topic_end : topic_end + 2])

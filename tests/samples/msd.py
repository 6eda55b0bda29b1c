"""MSDs packed bit by bit, with neither the gateway's schema nor its library."""

import json

VIN = "AACNTEST000000042"
VIN_ALPHABET = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"


def public_vectors(shared_data):
    return json.loads((shared_data / "ecall" / "msd.json").read_text())


def vin_bits(vin):
    return "".join(f"{VIN_ALPHABET.index(letter):06b}" for letter in vin)


def pack_msd(
    version=3,
    *,
    message_id=1,
    automatic=True,
    test=False,
    trusted=True,
    category=0,
    timestamp=0,
    latitude=174_600_000,
    longitude=-8_100_000,
    occupants=2,
    additional=None,
    heading=45,
    steps=(0, 0, 0, 0),
):
    """`additional` is the bytes of the optional tail, lengths included, so that it can be broken."""
    counted = occupants is not None
    bits = f"0{additional is not None:b}0{'11' if version == 2 else ''}{counted:b}"
    bits += f"{message_id:08b}{automatic:b}{test:b}{trusted:b}0{category:0{version + 2}b}{vin_bits(VIN)}"
    bits += f"010000001{timestamp:032b}{latitude + 2**31:032b}{longitude + 2**31:032b}{heading:08b}"
    bits += "".join(f"{step + 512:010b}" for step in steps)
    bits += f"{occupants:08b}" if counted else ""
    bits += "".join(f"{byte:08b}" for byte in additional or b"")
    bits += "0" * (-len(bits) % 8)
    size = len(bits) // 8
    length = bytes([size]) if size < 128 else (0x8000 | size).to_bytes(2)
    return bytes([version]) + length + int(bits, 2).to_bytes(size)

"""What a channel's name says of it. Only whole words count: a part's number is no frequency."""

import re


def _any_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


RADIO = _any_of(
    "rf hf det detector detektor détecteur antenna antenne ant band power pwr level pegel niveau rssi tx uplink"
)
CELLULAR = _any_of("cell cellular mobile mobilfunk cellulaire gsm umts wcdma lte volte nr tcu modem ecall")
UNLICENSED = _any_of("wifi wlan bluetooth ble bt ism hotspot zigbee")
TRIGGER = _any_of("trig trigger triggered trg auslöser déclencheur")
IMPACT = _any_of("impact crash switch contact aufprall schalter kontakt choc")
SUPPLY = _any_of("bat batt battery batterie supply vsupply vcc vdd vbat vbatt versorgung alimentation")
OTHER_SIGNALS = _any_of(
    "ignition ign door airbag squib accel acceleration accelerometer temp temperature current shunt amps strom "
    "courant mic microphone audio speaker lamp light lights led horn brake hazard pressure force speed"
)
ELSEWHERE = _any_of("reference ref ambient background bystander referenz référence")
"""An antenna that is not at the vehicle's."""
FILLERS = _any_of("ch channel kanal voie f freq frequency signal in input out output v dbm db to")

_WORD = re.compile(r"[^\W\d_]+")
_SPELT_APART = re.compile(
    r"wi[-_ ]?fi(?!l)|(?<![a-z])w[-_ ]?lan|wlan(?![a-z])|blue[-_ ]?tooth|hot[-_ ]?spot|802\.?11"
    r"|(?<![a-z\d])(2g4|5g8)(?![a-z])",
    re.IGNORECASE,
)


def words(name: str) -> set[str]:
    """Of "RF_low2" or "CrashCar", in lower case."""
    name = _SPELT_APART.sub(" wifi ", name)
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return set(_WORD.findall(parted.lower()))


def is_of_radio(name: str) -> bool:
    """A power or a level may as well be a battery's."""
    return bool(words(name) & (RADIO | CELLULAR | UNLICENSED) - {"power", "pwr", "level"})

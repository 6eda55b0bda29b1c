"""Which bands can carry an emergency call."""

import re

from rf_monitor.trace import Band

# Wi-Fi and Bluetooth, in MHz.
UNLICENSED = ((2400, 2483.5), (5150, 5895), (5925, 7125))
MARGIN_MHZ = 20
_NAMED = re.compile(r"wi-?\s?fi|wlan|bluetooth|(?<![a-z])(ble|bt|ism|2g4|5g8)(?![a-z])|802\.?11", re.IGNORECASE)
_FREQUENCY = re.compile(
    r"(?<![\d.,])(\d+(?:[.,_]\d+)?)[\s_]*(ghz|mhz)|(?<![\d.,])(\d{4})(?!\d)|(2[._]4)[\s_]*g", re.IGNORECASE
)


def is_unlicensed(band: Band) -> bool:
    """By its frequencies or, failing those, its name. A wide-band detector that also covers cellular bands is not."""
    if band.span_mhz:
        return any(
            low - MARGIN_MHZ <= band.span_mhz[0] and band.span_mhz[1] <= high + MARGIN_MHZ for low, high in UNLICENSED
        )
    named = [_mhz(match) for match in _FREQUENCY.finditer(band.name)]
    margin = MARGIN_MHZ if len(named) > 1 else 0  # 2400-2500 is Wi-Fi, but 2500 alone is LTE
    inside = [mhz == 5000 or any(low - margin <= mhz <= high + margin for low, high in UNLICENSED) for mhz in named]
    return bool(_NAMED.search(band.name)) or (bool(inside) and all(inside))


def _mhz(match: re.Match[str]) -> float:
    number = float(re.sub("[,_]", ".", match[1] or match[3] or match[4]))
    return number * 1000 if match[4] or (match[2] or "").lower() == "ghz" else number

"""One MQTT URL, or several separated by commas."""

import re
from urllib.parse import urlsplit

MAX_BROKERS = 9
DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}

# A password may hold a comma, but no bare slash, so only a comma before a scheme parts two URLs.
_BETWEEN_URLS = re.compile(r",\s*(?=[A-Za-z]+://)")


def split(text: str) -> list[str]:
    """Each URL, checked. A ValueError never repeats the text, which may hold a password."""
    urls = [url.strip() for url in _BETWEEN_URLS.split(text)]
    if len(urls) > MAX_BROKERS:
        raise ValueError(f"may name at most {MAX_BROKERS} brokers")
    # One client id attached twice to a broker would throw itself out for ever.
    if len({host_and_port(url) for url in urls}) < len(urls):
        raise ValueError("names the same broker twice")
    return urls


def host_and_port(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    if parts.scheme not in DEFAULT_PORTS or not parts.hostname:
        raise ValueError("must be a URL that starts with mqtt:// or mqtts://")
    if "," in parts.netloc.rpartition("@")[2]:
        raise ValueError("must give each broker a whole URL, as in mqtt://a:1883,mqtt://b:1883")
    try:
        port = parts.port
    except ValueError:
        port = 0
    if port == 0:
        raise ValueError("must have a port from 1 to 65535")
    return parts.hostname, port or DEFAULT_PORTS[parts.scheme]

"""Who supplied the data (RFC 7852)."""

import re
from dataclasses import dataclass

from aacn import v1
from aacn.sip.ng911.xml import maker, serialise

PROVIDER_INFO_TYPE = "application/EmergencyCallData.ProviderInfo+xml"
_NAMESPACE = "urn:ietf:params:xml:ns:EmergencyCallData:ProviderInfo"
_element = maker(_NAMESPACE, {None: _NAMESPACE})


@dataclass(frozen=True)
class ProviderId:
    """RFC 7852 requires both in its text (4.1.2 and 4.1.3), though not in its schema."""

    id: str = "aacn.invalid"
    series: str = "domain"
    """Who issued the id: NENA, EENA, or "domain" for a domain name."""


def build_provider_info(
    provider: v1.Provider,
    reference: str,
    caller_uri: str,
    provider_id: ProviderId = ProviderId(),
) -> bytes:
    number = dialable(provider.callback)
    return serialise(
        _element(
            "EmergencyCallData.ProviderInfo",
            _element("DataProviderReference", reference),
            _element("DataProviderString", provider.name),
            _element("ProviderID", provider_id.id),
            _element("ProviderIDSeries", provider_id.series),
            _element("TypeOfProvider", "Telematics Provider"),
            _element("ContactURI", f"tel:{number}" if number else caller_uri),
            _element("Language", "en"),
        )
    )


def dialable(number: str) -> str:
    return re.sub(r"[^0-9+]", "", number)

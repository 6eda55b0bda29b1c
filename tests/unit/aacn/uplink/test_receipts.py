import json

from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.uplink.receipts import decode_receipt

KEYS = st.sampled_from(["eventId", "sequence", "state", "severity", "other"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda values: st.lists(values) | st.dictionaries(KEYS, values),
    max_leaves=5,
)


@given(st.binary() | JSON.map(lambda document: json.dumps(document).encode()), st.booleans())
def test_no_payload_can_break_the_vehicles_connection(payload, as_json):
    assert isinstance(decode_receipt(payload, json=as_json), v1.Receipt | None)


def test_a_newer_gateways_receipt_is_understood():
    payload = b'{"eventId": "e", "sequence": 1, "state": "RECEIPT_STATE_STORED", "etaMinutes": 4}'
    assert decode_receipt(payload, json=True) == v1.Receipt(event_id="e", sequence=1, state=v1.RECEIPT_STATE_STORED)

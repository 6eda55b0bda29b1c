import base64
import hashlib
import hmac

import pytest

from aacn import v1
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.webhook import build_request, judge_response
from psap_bridge.psap import Contact

CALL = v1.PsapNotification(incident_id="9b1f", revision=2)


@pytest.mark.parametrize("secret", ["sesame", "whsec_c2VzYW1l"])
def test_the_signature_covers_key_time_and_body(secret):
    body, headers = build_request(CALL, Contact("https://psap.example", secret=secret), now=1700.9)
    expected = base64.b64encode(hmac.new(b"sesame", b"9b1f-2.1700." + body, hashlib.sha256).digest()).decode()
    assert headers["Webhook-Signature"] == f"v1,{expected}"
    assert (headers["Idempotency-Key"], headers["Webhook-Timestamp"]) == ("9b1f-2", "1700")


def test_the_body_may_be_veds():
    body, headers = build_request(CALL, Contact("https://psap.example", format="veds", veds_version="1.0"), now=0)
    assert b'<AutomatedCrashNotification xmlns="http://www.veds.org/acn/1.0"' in body
    assert headers["Content-Type"] == "application/EmergencyCallData.VEDS+xml"


@pytest.mark.parametrize(
    ("status", "header", "verdict", "wait_s"),
    [
        (202, "", Verdict.DELIVERED, 0),
        (302, "", Verdict.REFUSED, 0),
        (403, "", Verdict.REFUSED, 0),
        (429, "7", Verdict.TRY_AGAIN, 7),
        (503, "Thu, 01 Jan 1970 00:00:30 GMT", Verdict.TRY_AGAIN, 20),
        (503, "soon", Verdict.TRY_AGAIN, 0),
        (503, "²", Verdict.TRY_AGAIN, 0),
    ],
)
def test_a_response_decides_between_retry_and_fail_over(status, header, verdict, wait_s):
    result = judge_response(status, header, now=10)
    assert (result.verdict, result.retry_after_s) == (verdict, wait_s)

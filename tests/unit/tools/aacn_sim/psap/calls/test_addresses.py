import pytest

from aacn.runtime.address import Address
from aacn.sip.message import SipMessage
from aacn.sip.transport import Flow
from aacn_sim.psap.calls.addresses import own_address, sender_of


def invite(via):
    return SipMessage("INVITE", "sip:psap@127.0.0.1", headers=[("Via", via)])


async def test_a_psap_on_all_addresses_names_the_one_that_leads_to_the_caller():
    flow = Flow("UDP", Address("0.0.0.0", 5060), lambda _data: None)
    assert own_address(invite("SIP/2.0/UDP 127.0.0.1:5070;branch=a"), flow) == Address("127.0.0.1", 5060)


@pytest.mark.parametrize("via", [";", "SIP/2.0/UDP", "SIP/2.0/UDP caller.invalid:5060", "SIP/2.0/UDP 127.0.0.1:99999"])
def test_a_via_without_an_ip_address_and_a_port_names_no_sender(via):
    assert sender_of(invite(via)) is None

"""pjsua2 as a vehicle: python -m tests.sip.pjsua_caller URL PASSWORD

It dials at once, hangs up when it reads a line, and answers any call.
"""

import os
import select
import sys

import pjsua2 as pj

from tests.sip.pjsua_psap import HOST, Account, Call


def main(url, password):
    endpoint, settings = pj.Endpoint(), pj.EpConfig()
    endpoint.libCreate()
    settings.uaConfig.threadCnt, settings.uaConfig.mainThreadOnly = 0, True
    endpoint.libInit(settings)
    transport = pj.TransportConfig()
    transport.port, transport.boundAddress, transport.publicAddress = 5060, HOST, HOST
    endpoint.transportCreate(pj.PJSIP_TRANSPORT_UDP, transport)
    endpoint.audDevManager().setNullDev()
    endpoint.libStart()
    account, config = Account(), pj.AccountConfig()
    config.idUri = f"sip:car@{HOST}"
    config.sipConfig.authCreds.append(pj.AuthCredInfo("digest", "*", "car", 0, password))
    media = config.mediaConfig.transportConfig
    media.port, media.boundAddress, media.publicAddress = 0, HOST, HOST
    account.create(config)
    call = Call(account)
    call.makeCall(url, pj.CallOpParam(True))
    while True:
        endpoint.libHandleEvents(10)
        if select.select([0], [], [], 0)[0]:
            if not os.read(0, 100):
                os._exit(0)
            call.hangup(pj.CallOpParam(True))


if __name__ == "__main__":
    main(*sys.argv[1:])

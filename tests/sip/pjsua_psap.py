"""pjsua2 as a PSAP: python pjsua_psap.py PORT [OPTION...]

It answers each call, records it in the working folder, and takes a command a line from standard input.
"""

import math
import os
import select
import sys
import time

import pjsua2 as pj

HOST = "127.0.0.1"
recorders = []
answered_at = {}
"""By the method of its own last request. Infinite while that is open."""


def say(event):
    print(f"\nPSAP {event}", flush=True)


class Call(pj.Call):
    def onCallState(self, _):  # noqa: N802
        if self.getInfo().state == pj.PJSIP_INV_STATE_CONFIRMED:
            say("answered")

    def onCallTsxState(self, news):  # noqa: N802
        transaction = news.e.body.tsxState.tsx
        if transaction.role == pj.PJSIP_ROLE_UAC and transaction.method in ("INVITE", "UPDATE"):
            if transaction.state == pj.PJSIP_TSX_STATE_CALLING:
                answered_at[transaction.method] = math.inf
            elif transaction.statusCode >= 200:
                answered_at[transaction.method] = min(answered_at[transaction.method], time.monotonic())

    def onCallMediaState(self, _):  # noqa: N802
        info = self.getInfo()  # its media are freed with it
        if info.media[0].status == pj.PJSUA_CALL_MEDIA_ACTIVE:
            # A file for each stretch off hold.
            recorders.append(recorder := pj.AudioMediaRecorder())
            recorder.createRecorder(f"heard-{len(recorders):03}.wav")
            self.getAudioMedia(0).startTransmit(recorder)

    def obey(self, command, argument=""):
        how = pj.CallOpParam(True)
        if command in ("key", "key-by-info"):
            key = pj.CallSendDtmfParam()
            key.digits = "5"
            key.method = pj.PJSUA_DTMF_METHOD_RFC2833 if command == "key" else pj.PJSUA_DTMF_METHOD_SIP_INFO
            self.sendDtmf(key)
        elif command == "hold":
            self.setHold(how)
        elif command == "resume":
            how.opt.flag = pj.PJSUA_CALL_UNHOLD
            self.reinvite(how)
        elif command == "refresh":
            self.update(how)
        elif command == "transfer":
            self.xfer(argument, how)
        else:
            raise ValueError(command)


class Account(pj.Account):
    call = None

    def onIncomingCall(self, incoming):  # noqa: N802
        self.call = Call(self, incoming.callId)
        for status in (180, 200):
            answer = pj.CallOpParam(True)
            answer.statusCode = status
            self.call.answer(answer)


def main(port, *options):
    endpoint, settings = pj.Endpoint(), pj.EpConfig()
    endpoint.libCreate()
    settings.uaConfig.threadCnt, settings.uaConfig.mainThreadOnly = 0, True
    endpoint.libInit(settings)
    transport = pj.TransportConfig()
    transport.port, transport.boundAddress, transport.publicAddress = int(port), HOST, HOST
    for kind in (pj.PJSIP_TRANSPORT_UDP, pj.PJSIP_TRANSPORT_TCP):
        endpoint.transportCreate(kind, transport)
    endpoint.audDevManager().setNullDev()
    endpoint.libStart()

    account, config = Account(), pj.AccountConfig()
    config.idUri = f"sip:psap@{HOST}"
    media = config.mediaConfig.transportConfig
    media.port, media.boundAddress, media.publicAddress = 0, HOST, HOST
    if "prack" in options:
        config.callConfig.prackUse = pj.PJSUA_100REL_MANDATORY
    if "timer" in options:
        config.callConfig.timerUse = pj.PJSUA_SIP_TIMER_REQUIRED
    if "srtp" in options:
        config.mediaConfig.srtpUse, config.mediaConfig.srtpSecureSignaling = pj.PJMEDIA_SRTP_OPTIONAL, 0
    account.create(config)
    say("ready")

    commands = os.fdopen(0, "rb", buffering=0)
    while True:
        endpoint.libHandleEvents(10)
        # It follows its own offer with an UPDATE at once, and a resume that crosses that still offers hold.
        is_settled = time.monotonic() - max(answered_at.values(), default=0) > 0.2
        if is_settled and select.select([commands], [], [], 0)[0]:
            if not (line := commands.readline()):
                os._exit(0)
            account.call.obey(*line.decode().split())


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The bridge with one acknowledgement broken on purpose, to show that the checker can fail.

It tells the operator that a call is stored, and only a moment later stores it.
"""

import asyncio

from aacn import v1
from aacn_cli.main import main
from psap_bridge.api import BridgeApi

notify, writes = BridgeApi.Notify, set()


async def acknowledge_first(self, request, context):
    async def later():
        await asyncio.sleep(0.5)
        await notify(self, request, context)

    writes.add(asyncio.create_task(later()))
    return v1.NotifyResponse()


BridgeApi.Notify = acknowledge_first
main()

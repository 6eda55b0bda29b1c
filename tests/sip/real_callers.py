"""A real telephone as the vehicle: python -m tests.sip.real_callers baresip|pjsua2 FOLDER, in `own_network`."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager, closing
from pathlib import Path

from aacn import v1
from aacn.runtime.retry import until_confirmed
from aacn.store import redis_client
from aacn_cli.stack import brokers
from aacn_cli.stack.ports import Ports
from tests.sip import real_agents
from tests.sip.dial_in import HOST, gateway
from tests.sip.peers import HERE, started
from tests.voice.rig import Telephone, running_exchange, tones_in
from tests.waiting import eventually

PASSWORD = "secret"


@asynccontextmanager
async def baresip(folder, url):
    async with real_agents.baresip(folder) as agent:
        folder = agent.folder  # which now has a configuration
    (folder / "accounts").write_text(f"<sip:car@{HOST}>;regint=0;answermode=auto;auth_pass={PASSWORD}\n")
    command = ["baresip", "-f", folder, "-n", HOST, "-s", "-e", f"/dial {url}"]
    async with real_agents._started(command, folder, 5060, {"hang up": "/hangup\n"}, "baresip is ready") as agent:
        yield agent


def pjsua2(folder, url):
    os.environ["PYTHONPATH"] = os.fspath(HERE.parents[1])
    command = [sys.executable, "-m", "tests.sip.pjsua_caller", url, PASSWORD]
    return real_agents._started(command, folder, 5060, {"hang up": "\n"}, "INVITE")


def hears(agent, hz):
    samples = agent.heard()[-4000:]
    return len(samples) == 4000 and hz in tones_in(samples.reshape(25, 160))


async def converse(dial, folder, redis):
    (passwords := folder / "passwords").write_text(f"car:{PASSWORD}\n")
    async with (
        running_exchange() as (client, address),
        gateway(redis, address, vehicle_sip_passwords=passwords) as rig,
        dial(folder, f"sip:sos@{rig.transport.listening}") as car,
        Telephone(1000) as operator,
    ):
        incident = (await rig.tells("dialled in")).incident_id
        assert [each.vehicle_id for each in rig.logged] == ["car"]
        await operator.join(client, incident, v1.PARTY_OPERATOR)
        await eventually(lambda: hears(car, 1000))
        car.do("hang up")
        await rig.tells("hung up")
        await eventually(lambda: len(client.room(incident).legs) == 1)
        operator.hz = 700
        await client.ask(incident, v1.WISH_CALL_BACK)
        await rig.tells("answered the call back")
        await eventually(lambda: hears(car, 700))


async def main(agent, folder):
    with closing(Ports(free=True)) as ports:
        program, url = brokers.valkey(ports, folder)
        ports.hand_over()
        with started(program.command, folder):
            async with redis_client.connect(url) as redis:
                await until_confirmed("start", lambda: redis_client.ping(redis))
                await converse({"baresip": baresip, "pjsua2": pjsua2}[agent], folder, redis)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], Path(sys.argv[2])))

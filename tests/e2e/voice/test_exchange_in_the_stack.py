from dataclasses import replace

from aacn import v1
from aacn.rpc.voice_client import connect_to_voice
from aacn.runtime.settings import Settings
from aacn_cli.stack import Stack, StackOptions
from tests.voice.rig import Telephone
from tests.waiting import eventually, running


async def test_a_stack_starts_though_its_exchange_dies_and_has_voice_once_that_is_restarted(tmp_path):
    def fail_once(program):
        if program.name != "voice_exchange":
            return program
        script = 'if [ -e "$0" ]; then exec "$@"; fi; touch "$0"; exit 1'
        return replace(program, command=["sh", "-c", script, str(tmp_path / "failed"), *program.command])

    notices = []
    options = StackOptions(tmp_path / "data", free_ports=True, voice=True, adjust=fail_once)
    async with (
        Stack(options, notices.append) as stack,
        connect_to_voice(Settings(voice_address=stack.endpoints.voice)) as client,
        running(client.run()),
        Telephone(440) as car,
    ):
        assert any("voice_exchange is not ready; going on without it" in notice for notice in notices)
        await eventually(lambda: client.is_up, within_s=90)
        leg = await car.join(client, "a", v1.PARTY_VEHICLE)
        await eventually(car.hears_sound)
        await leg.leave("done")

"""A command line or a configuration that was written for a release still means the same."""

import pytest

from tests.releases.interfaces.options import option_breaks, options_of
from tests.releases.source_tree import TODAY

SETTINGS = "aacn/runtime/settings.py"
COMMANDS = "tools/aacn_cli/commands"


@pytest.fixture(scope="module")
def released(release):
    return options_of(release)


def test_every_command_flag_and_setting_is_still_there(released):
    assert option_breaks(released, options_of(TODAY)) == []


def test_a_lost_or_narrowed_command_flag_or_setting_is_named(released, broken):
    tree = broken(
        ("tools/aacn_cli/main.py", "app.command()(models.models)", ""),
        (f"{COMMANDS}/up.py", '"--free-ports"', '"--any-ports"'),
        (f"{COMMANDS}/bench.py", '"mosquitto", "amqtt"]', '"mosquitto"]'),
        (f"{COMMANDS}/bench.py", "min=10", "min=20"),
        (f"{COMMANDS}/canary.py", "    every_s: Annotated", "    target: str,\n    every_s: Annotated"),
        (f"{COMMANDS}/fleet.py", 'times.")] = 0', 'times.")] = 1'),
        (SETTINGS, "    tile_credit:", "    tile_owner:"),
        (SETTINGS, "le=3650", "le=365"),
        (SETTINGS, "kafka_tls: bool = False", "kafka_tls: bool = Field(False, validation_alias='TLS')"),
    )
    assert set(option_breaks(released, options_of(tree))) == {
        "aacn models is gone",
        "aacn models --json is gone",
        "aacn up --free-ports is gone",
        "aacn bench --mqtt: choices was ['mosquitto', 'amqtt'], and is ['mosquitto']",
        "aacn bench --duration: minimum was 10, and is 20",
        "aacn canary argument 1 is now required",
        "aacn fleet --seed: default was 0, and is 1",
        "setting tile_credit is gone",
        "setting retention_days: maximum was 3650, and is 365",
        "setting kafka_tls: variable was AACN_KAFKA_TLS, and is TLS",
    }

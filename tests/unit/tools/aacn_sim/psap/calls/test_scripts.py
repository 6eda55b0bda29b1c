from typing import get_args, get_type_hints

from aacn_cli.commands.psap.command import simulate
from aacn_sim.psap import Behaviour
from aacn_sim.psap.calls.scripts import SCRIPTS


def test_every_behaviour_has_a_script_and_is_a_choice_of_the_command():
    assert set(SCRIPTS) == set(Behaviour) == set(get_args(get_type_hints(simulate)["behaviour"]))

"""The policy that a command's --model, --threshold and --config choose."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from aacn.errors import InputError
from aacn_cli import options

if TYPE_CHECKING:
    from aacn.injury import Policy


def chosen_policy(model: str | None, threshold: str | None, config: Path | None) -> "Policy":
    """One model alone, or else the policy of the settings without its shadows."""
    from aacn.injury import Policy, load_model

    probability = options.parsed_threshold(threshold)
    if model is None:
        from aacn.runtime.settings import load_settings
        from aacn.runtime.triage import load_policy

        settings = load_settings(config)
        if probability is not None:
            settings = settings.model_copy(update={"triage_threshold": probability})
        return replace(load_policy(settings, on_failure=_warn), shadows=())
    try:
        return Policy(load_model(model), probability, rules=False)
    except InputError as error:
        raise InputError(f"--model: {error}") from None


def _warn(model: str, error: Exception) -> None:
    print(f"aacn: a vehicle was scored without the model {model}, which failed: {error!r}", file=sys.stderr)

"""The triage policy that the settings describe."""

from collections.abc import Callable, Iterable

from aacn.errors import InputError
from aacn.injury import Model, Policy, load_model, presets
from aacn.runtime.settings import Settings


def load_policy(settings: Settings, *, on_failure: Callable[[str, Exception], None]) -> Policy:
    """The two defaults that depend on other settings are settled here."""
    given = settings.model_fields_set
    name = settings.triage_model if "triage_model" in given else presets.deciding_model(settings.triage_threshold)
    decides = _load("triage_model", [name])[0]
    with_ages = settings.triage_raise_with_ages
    if "triage_raise_with_ages" not in given:
        with_ages = presets.raising_with_ages(decides.name)
    return Policy(
        decides=decides,
        threshold=settings.triage_threshold,
        raises=_load("triage_raise", settings.triage_raise),
        raises_with_ages=_load("triage_raise_with_ages", with_ages),
        shadows=_load("triage_shadow", settings.triage_shadow),
        on_failure=on_failure,
    )


def _load(setting: str, names: Iterable[str]) -> list[Model]:
    try:
        return [load_model(name) for name in dict.fromkeys(names)]
    except InputError as error:
        raise InputError(f"AACN_{setting.upper()} or {setting}: {error}") from None

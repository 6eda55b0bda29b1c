"""Finding and reading model files. This is the package's only I/O."""

import os
from functools import cache
from pathlib import Path

from pydantic import ValidationError

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn.injury.evaluator import Model
from aacn.injury.model_file import ModelFile
from aacn.injury.unknowns import TooManyCombinationsError

FOLDER = Path(__file__).with_name("models")
MAX_FILE_BYTES = 2**20


def model_names() -> list[str]:
    return list(_names())


def load_model(name_or_path: str | Path) -> Model:
    """A model that comes with aacn by its name, or any other by its path."""
    if isinstance(name_or_path, str) and name_or_path.lower() in _names():
        return _built_in(name_or_path.lower())
    path = Path(name_or_path)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"the model {str(path)!r} is neither a file nor one of {', '.join(model_names())}")
    try:
        return Model(ModelFile.model_validate_json(read_text(path, max_bytes=MAX_FILE_BYTES)))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(str(step) for step in problem["loc"] if step != "[key]")
        raise InputError(f"{path}: {place and place + ': '}{problem['msg'].removeprefix('Value error, ')}") from None
    except TooManyCombinationsError as error:
        raise InputError(f"{path}: {error}") from None


def save_model(file: ModelFile, path: Path) -> None:
    try:
        path.write_text(file.model_dump_json(indent=2, exclude_none=True) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


@cache
def _names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in FOLDER.glob("*.json")))


@cache
def _built_in(name: str) -> Model:
    return load_model(FOLDER / f"{name}.json")

"""aacn samples"""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError
from aacn_cli import options


def samples(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them. It is made if need be.")],
    force: Annotated[bool, typer.Option("--force", help="Replace files of the same names that differ.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write made-up files to try the commands on. The examples in --help are meant to be run in that folder.

    If a file of the same name is there and differs, nothing is written.

    Example: aacn samples try
    """
    from aacn_sim.samples import all_samples

    catalogue = all_samples()
    _write({folder / name: text.encode() for each in catalogue for name, text in each.files.items()}, force=force)
    if as_json:
        listed = [{"files": list(each.files), "about": each.about, "command": each.command} for each in catalogue]
        print(json.dumps({"folder": str(folder), "samples": listed}))
        return
    print(f"Wrote made-up files to {folder}. To try them: cd {shlex.quote(str(folder))}\n")
    for each in catalogue:
        names = dict.fromkeys(Path(name).parts[0] for name in each.files)
        print(f"{each.about}: {', '.join(names)}\n    {each.command}")


def _write(wanted: dict[Path, bytes], *, force: bool) -> None:
    try:
        lacking = {path: data for path, data in wanted.items() if not _holds(path, data)}
        differing = [str(path) for path in lacking if path.exists() or path.is_symlink()]
        if differing and not force:
            raise InputError(
                f"nothing was written, because that would replace {', '.join(differing)}: "
                "name another folder, or pass --force"
            )
        for path, data in lacking.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # so as not to write through a link, to a file elsewhere
            path.write_bytes(data)
    except FileExistsError as error:
        raise InputError(f"{error.filename} is not a folder") from None
    except OSError as error:
        raise InputError(f"{error.filename or 'cannot write the samples'}: {error.strerror}") from None


def _holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data

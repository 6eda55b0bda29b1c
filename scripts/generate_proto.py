"""Generate aacn/v1 from proto/, or with --check fail if it is stale."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = Path("aacn/v1")


def generate() -> dict[str, str]:
    """Return the text of each file that aacn/v1 should hold."""
    protos = sorted((ROOT / "proto" / PACKAGE).glob("*.proto"))
    services = [proto for proto in protos if "\nservice " in proto.read_text()]
    with tempfile.TemporaryDirectory() as out:
        run_protoc(protos, out, builtin="python", stubs="mypy")
        run_protoc(services, out, builtin="grpc_python", stubs="mypy_grpc")
        files = {path.name: path.read_text() for path in (Path(out) / PACKAGE).iterdir()}
    imports = "".join(f"from aacn.v1.{proto.stem}_pb2 import *\n" for proto in protos)
    return files | {"__init__.py": f'"""Every message and enum of proto/aacn/v1. Made by `make proto`."""\n\n{imports}'}


def run_protoc(protos: list[Path], out: str, *, builtin: str, stubs: str) -> None:
    plugin = Path(sys.executable).with_name(f"protoc-gen-{stubs}")
    options = [f"-I{ROOT / 'proto'}", f"--plugin={plugin}", f"--{builtin}_out={out}", f"--{stubs}_out=quiet:{out}"]
    subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *options, *protos], check=True)


def main() -> None:
    wanted = generate()
    present = {path.name: path.read_text() for path in (ROOT / PACKAGE).glob("*.py*")}
    stale = sorted(name for name in wanted | present if wanted.get(name) != present.get(name))
    if stale and "--check" in sys.argv:
        sys.exit(f"{PACKAGE} is stale ({', '.join(stale)}): run `make proto`")
    for name in stale:
        if name in wanted:
            (ROOT / PACKAGE / name).write_text(wanted[name])
        else:
            (ROOT / PACKAGE / name).unlink()


if __name__ == "__main__":
    main()

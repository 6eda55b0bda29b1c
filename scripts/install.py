"""Install aacn into .venv, for the Makefile: python scripts/install.py [EXTRA,EXTRA...]

It uses uv, which is several times as fast as pip, and gives it pip's settings. pip does the work if it has a setting
that uv would not follow, or if uv fails. Only the standard library is there when this runs.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("aacn needs Python 3.11 or newer: set PYTHON=...")

import ast
import os
import subprocess
import tempfile
import time
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON, UV = str(VENV / "bin" / "python"), VENV / "bin" / "uv"
PINS = ["--constraint", "constraints.txt"]
# uv's own flag would pass over what an earlier `make demo` installed. The libraries' own tests are never imported.
COMPILE = """
import compileall, re, sysconfig
compileall.compile_dir(sysconfig.get_path("purelib"), rx=re.compile("site-packages/.*/tests/"), quiet=2, workers=0)
"""

UV_VARIABLES = {
    "index-url": ["UV_INDEX_URL"],
    "extra-index-url": ["UV_EXTRA_INDEX_URL"],
    "find-links": ["UV_FIND_LINKS"],
    "trusted-host": ["UV_INSECURE_HOST"],
    "cert": ["SSL_CERT_FILE"],
    "client-cert": ["SSL_CLIENT_CERT"],
    "proxy": ["HTTP_PROXY", "HTTPS_PROXY"],
}
"""For each of pip's settings, the variables that say the same to uv."""
HARMLESS = {
    *("timeout", "default-timeout", "retries", "cache-dir", "no-cache-dir", "progress-bar", "quiet", "config-file"),
    *("disable-pip-version-check", "root-user-action", "require-virtualenv", "break-system-packages", "no-input"),
}
"""These change neither what is installed nor where it comes from."""


def pip_settings(listing: str) -> dict[str, str]:
    """Those that `pip install` would follow, from the output of `pip config list`."""
    lines = [line.partition("=") for line in listing.splitlines()]
    return {
        name.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")  # a later one wins
        for name, _, value in lines
        if name.startswith(section)
    }


def uv_variables(settings: Mapping[str, str]) -> dict[str, str] | None:
    """None if uv cannot be told one of them."""
    if settings.keys() - UV_VARIABLES.keys() - HARMLESS:
        return None
    variables = {}
    for name, value in settings.items():
        for variable in UV_VARIABLES.get(name, ()):
            is_list = name in ("extra-index-url", "find-links", "trusted-host")
            variables[variable] = ("," if name == "find-links" else " ").join(value.split()) if is_list else value
    return variables


def step(title: str, command: Sequence[str], variables: Mapping[str, str] | None = None) -> str | None:
    """Run the command, with a dot every two seconds. If it fails, return what it said."""
    print(f"  {title} ", end="", file=sys.stderr, flush=True)
    started, environment = time.monotonic(), os.environ | dict(variables or {})
    with (
        tempfile.TemporaryFile("w+", errors="replace") as output,
        subprocess.Popen(command, cwd=ROOT, env=environment, stdout=output, stderr=output) as process,
    ):
        while process.returncode is None:
            try:
                process.wait(2)
            except subprocess.TimeoutExpired:
                print(".", end="", file=sys.stderr, flush=True)
        print(" failed" if process.returncode else f" {time.monotonic() - started:.0f} s", file=sys.stderr)
        output.seek(0)
        return output.read() if process.returncode else None


def must(title: str, command: Sequence[str]) -> None:
    if (said := step(title, command)) is not None:
        sys.exit(said)


def find_pip() -> tuple[list[str], dict[str, str]]:
    """A pip for .venv, and its settings. Borrowing this Python's saves the seconds that installing one takes."""
    for pip in ([PYTHON, "-m", "pip"], [sys.executable, "-m", "pip", "--python", PYTHON]):
        listed = subprocess.run([*pip, "config", "list"], capture_output=True, text=True)
        if listed.returncode == 0:
            return pip, pip_settings(listed.stdout)
    must("Adding pip", [PYTHON, "-m", "ensurepip", "--default-pip"])
    pip = [PYTHON, "-m", "pip"]
    return pip, pip_settings(subprocess.check_output([*pip, "config", "list"], text=True))


def install(extras: Sequence[str]) -> None:
    known = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    if unknown := [each for each in extras if each not in known]:
        sys.exit(f"there is no extra {unknown[0]!r}: EXTRAS takes {', '.join(known)}")
    target = f".[{','.join(extras)}]" if extras else "."
    print(f"Installing aacn{target[1:]} into .venv", file=sys.stderr)
    if not Path(PYTHON).exists():
        must("Making .venv", [sys.executable, "-m", "venv", "--without-pip", str(VENV)])
    pip, settings = find_pip()
    with_pip = [*pip, "install", "--disable-pip-version-check", *PINS]
    wanted = ["pip", "--editable", target]

    if (variables := uv_variables(settings)) is not None:
        with_uv = [str(UV), "pip", "install", "--no-config", "--python", PYTHON, *PINS, *wanted]
        said = None if UV.exists() else step("Fetching uv, a fast installer", [*with_pip, "--no-compile", "uv"])
        if said is None and (said := step("Fetching the libraries", with_uv, variables)) is None:
            # The tests start some hundred processes, which should not each compile the libraries. The demo starts few.
            if "dev" in extras:
                must("Compiling them", [PYTHON, "-c", COMPILE])
            return
        print(f"{said.strip()[-1000:]}\nTrying pip instead.", file=sys.stderr)
    must("Fetching the libraries with pip, which takes a minute or two", [*with_pip, *wanted])


if __name__ == "__main__":
    try:
        install(",".join(sys.argv[1:]).replace(",", " ").split())
    except KeyboardInterrupt:
        sys.exit(130)

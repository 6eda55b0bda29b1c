"""Every `aacn ...` in the manual is one that the command takes, and reads only files that the reader has."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from aacn_cli.main import app
from aacn_sim.samples import all_samples
from tests.paths import ROOT

COMMAND = typer.main.get_command(app)
PAGES = sorted(str(path.relative_to(ROOT)) for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)

WRITING_COMMANDS = {"samples", "backup", "outcomes export", "vehicles export"}
WRITING_OPTIONS = {"data", "html", "out", "plot", "save", "can_log", "crash_test", "spool"}
# Where a page gives the method behind a figure. Made-up data under these names would pass for the real.
REAL_DATA = {"occupants.csv", "nhtsa_cohort.csv", "ciss.csv"}


@pytest.fixture(scope="module")
def samples():
    return {Path(name).parts[0] for sample in all_samples() for name in sample.files}


def typed_lines(page):
    for language, block in BLOCK.findall(page):
        lines = block.replace("\\\n", " ").splitlines()
        if language == "console":
            yield from (line.strip().removeprefix("$ ") for line in lines if line.strip().startswith("$ "))
        elif language in ("sh", ""):
            yield from lines


def calls_in(line):
    """The words after each `aacn` that is run, up to whatever the shell does not pass on."""
    for found in re.finditer(r"(?:^\s*|[|;&] |=\S+ |exec .*? |bin/)aacn (?=[a-z-])", line):
        lexer = shlex.shlex(line[found.end() :], posix=True, punctuation_chars=True)
        lexer.whitespace_split, words = True, []
        while (word := lexer.get_token()) and word[0] not in "|;&<>":
            words.append(word)
        yield words


def resolve(words):
    command, path, rest = COMMAND, [], list(words)
    while hasattr(command, "commands") and rest and not rest[0].startswith("-"):
        assert rest[0] in command.commands, f"there is no command aacn {' '.join(words)}"
        path.append(rest.pop(0))
        command = command.commands[path[-1]]
    return command, " ".join(path), rest


def check_options(words):
    command, _, rest = resolve(words)
    options = {"--help", *(name for each in command.params for name in [*each.opts, *each.secondary_opts])}
    assert {word for word in rest if word.startswith("--")} <= options, words


def check(page, samples):
    at_hand = samples | REAL_DATA
    for line in typed_lines(page):
        at_hand |= set(re.findall(r"> *([\w.-]+)", line))
        for words in calls_in(line):
            command, name, rest = resolve(words)
            if (
                command is COMMAND or "--help" in rest or " exec " in line
            ):  # a container has its own variables and files
                check_options(words)
                continue
            for option, value in command.make_context("aacn", rest).params.items():
                if option in WRITING_OPTIONS or (name in WRITING_COMMANDS and option in ("file", "folder")):
                    at_hand |= set(map(str, value if isinstance(value, tuple) else [value]))
                elif option != "directory" or not name.startswith("certs"):
                    assert not is_missing(value, at_hand), f"{line}: {value} is no sample, and is not made before"


def is_missing(value, at_hand):
    names_a_file = isinstance(value, Path) or (
        isinstance(value, str) and re.fullmatch(r"[\w-]+\.(json|toml|log)", value)
    )
    if not names_a_file or Path(value).is_absolute() or str(value) == "-":
        return False
    return Path(value).parts[0] not in {*at_hand, "deploy"}


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_are_well_formed_and_read_only_samples(page, samples):
    check((ROOT / page).read_text(encoding="utf-8"), samples)


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_and_options_in_running_text_exist(page):
    for mention in re.findall(r"`aacn ([^`]+)`", BLOCK.sub("", (ROOT / page).read_text(encoding="utf-8"))):
        check_options([word for word in mention.split() if not word.isupper() and word not in ("…", "...")])


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("aacn scores crashes.csv", "no command"),
        ("AACN_X=1 aacn score crashes.csv --modle nhtsa", "modle"),
        ("true && aacn score yours.csv | head", "no sample"),
    ],
)
def test_a_wrong_example_is_found(line, complaint, samples):
    with pytest.raises(Exception, match=complaint):
        check(f"```sh\n{line}\n```", samples)

"""Every way to install and start a release's code still works."""

import re
import socket
import subprocess

import pytest

from tests.e2e.rig.waiting import eventually
from tests.releases.interfaces.python_api import module_files
from tests.releases.source_tree import TODAY

# It has no --help: its one argument is the address to listen on.
BROKER = "aacn_cli.stack.mqtt_broker"


def runnable_modules(tree):
    return [
        name.removesuffix(".__main__")
        for name, path in module_files(tree).items()
        if path.name == "__main__.py" or '__name__ == "__main__"' in path.read_text()
    ]


def run(tree, *arguments, **variables):
    environment = tree.environment(NO_COLOR="1", TERM="dumb", **variables)
    return subprocess.run([*tree.python, *arguments], env=environment, capture_output=True, text=True, timeout=60)


def flags_in_help(tree, module):
    """Those that begin a line. A command's summary may mention flags that are its own."""
    listed = r"^[│ ]+(?:-\w, )?(--[a-z][a-z-]*)"
    return set(re.findall(listed, run(tree, "-m", module, "--help").stdout, re.MULTILINE))


def listens(tree, module):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = reserved.getsockname()

    def accepts():
        with socket.socket() as client:
            return client.connect_ex(address) == 0

    with subprocess.Popen([*tree.python, "-m", module, "{}:{}".format(*address)], env=tree.environment()) as server:
        try:
            eventually(lambda: server.poll() is not None or accepts(), f"{module} to listen or end")
            return server.poll() is None
        finally:
            server.kill()


def modules_that_no_longer_run(release, tree):
    def runs(module):
        if module == BROKER:
            return listens(tree, module)
        return {"--help"} <= flags_in_help(release, module) <= flags_in_help(tree, module)

    return {module for module in runnable_modules(release) if not runs(module)}


def installed_names(tree):
    project = tree.pyproject["project"]
    groups = {"script": project["scripts"], "extra": project["optional-dependencies"], **project["entry-points"]}
    return {f"{group} {name}" for group, names in (groups | {"package": tree.packages}).items() for name in names}


def test_python_m_still_runs_every_module_that_it_ran(release):
    assert modules_that_no_longer_run(release, TODAY) == set()


def test_a_module_that_imports_but_no_longer_runs_is_named(release, broken):
    tree = broken(
        ("tools/aacn_cli/__main__.py", "\nmain()", ""),
        ("tools/aacn_sim/psap/__main__.py", "--listen", "--address"),
        ("tools/aacn_cli/stack/mqtt_broker.py", '__name__ == "__main__"', "False"),
    )
    assert modules_that_no_longer_run(release, tree) == {"aacn_cli", "aacn_sim.psap", BROKER}


def test_every_script_plugin_extra_and_package_is_still_installed(release):
    assert installed_names(release) - installed_names(TODAY) == set()


def test_a_lost_script_plugin_extra_or_package_is_named(release, broken):
    lines = ['aacn = "aacn_cli.main:main"', 'aacn = "aacn_cli.pytest_plugin"', "\nrf = ", '"tools/aacn_sim",']
    tree = broken(*(("pyproject.toml", line, "\n# " + line.strip()) for line in lines))
    lost = installed_names(release) - installed_names(tree)
    assert lost == {"script aacn", "pytest11 aacn", "extra rf", "package aacn_sim"}


@pytest.fixture
def plugin_fixtures(release, tmp_path):
    """Gives the fixtures that a project gets by naming the release's plugin, as it must with autoloading off."""

    def fixtures(tree):
        plugins = [f"-p{module}" for module in release.pyproject["project"]["entry-points"]["pytest11"].values()]
        listing = run(tree, "-m", "pytest", "--fixtures", *plugins, project, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
        return set(re.findall(r"^(\w+)(?: \[.*])? -- ", listing.stdout, re.MULTILINE))

    (project := tmp_path / "theirs").mkdir()
    return fixtures


def test_the_pytest_plugin_still_gives_its_fixtures_under_its_old_name(release, plugin_fixtures):
    assert plugin_fixtures(release) - plugin_fixtures(TODAY) == set()


def test_a_lost_fixture_is_named(release, plugin_fixtures, broken):
    tree = broken(("tools/aacn_cli/pytest_plugin.py", '@pytest.fixture(scope="session")', ""))
    assert plugin_fixtures(release) - plugin_fixtures(tree) == {"aacn_stack"}

"""Ctrl-C while Python is still importing the package."""

import os
import subprocess
import sys

import pytest

# Python runs this as it starts. It presses Ctrl-C as a chosen module is imported.
PRESS = """
import signal, sys

def press(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
sys.addaudithook(press)
"""
SCRIPT = "import sys; from pyomo_drp.cli import main; sys.exit(main())"  # As pip writes it.


@pytest.fixture
def interrupted(tmp_path):
    def run(module, *arguments):
        (tmp_path / "sitecustomize.py").write_text(PRESS.format(module=module))
        path = os.pathsep.join([str(tmp_path), *sys.path])
        ended = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
        )
        return ended.returncode, ended.stdout, ended.stderr

    (tmp_path / "pyomo-drp").write_text(SCRIPT)
    return run


@pytest.mark.parametrize("program", [["-m", "pyomo_drp"], ["pyomo-drp"]], ids=["module", "script"])
@pytest.mark.parametrize("module", ["pyomo", "pyomo_drp.cli.arguments", "numba"])
def test_the_command_says_one_line(interrupted, program, module):
    ended = interrupted(module, *program, "solve", "--example")
    assert ended == (130, "", "pyomo-drp: interrupted\n")


def test_once_the_command_runs_ctrl_c_is_an_exception_again(interrupted, tmp_path):
    (tmp_path / "pyomo-drp").write_text(
        "import signal; from pyomo_drp.cli import main; main(['example']);"
        "print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)"
    )
    assert interrupted("none", "pyomo-drp")[1].endswith("True\n")


def test_another_program_gets_its_exception(interrupted, tmp_path):
    (tmp_path / "mine.py").write_text(
        "try:\n    import pyomo_drp\nexcept KeyboardInterrupt:\n    print('caught')"
    )
    assert interrupted("pyomo", "-m", "mine", "pyomo_drp") == (0, "caught\n", "")

"""Ctrl-C while the command is still importing, before `cli.main` is there to answer it.

Python imports the whole package before any of the command's code, so the package imports this
first. In any other program it does nothing.
"""

import os
import signal
import sys
from pathlib import Path


def end_of_imports() -> None:
    """Let Ctrl-C raise KeyboardInterrupt again."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _leave(*_: object) -> None:
    # No exception would do: libraries that are loading swallow it, or turn it into another.
    try:
        os.write(2, b"pyomo-drp: interrupted\n")
    finally:
        os._exit(128 + signal.SIGINT)


def _is_the_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # Python is still looking for the module, which precedes its arguments.
        modules = sys.orig_argv[-len(sys.argv) :][:1]
        return modules in (["pyomo_drp"], ["-mpyomo_drp"])
    return Path(program).name in ("pyomo-drp", "pyomo-drp.exe")


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)

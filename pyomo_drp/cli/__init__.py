"""The `pyomo-drp` command."""

import errno
import os
import sys
from collections.abc import Sequence

from pyomo_drp.cli import console
from pyomo_drp.cli.arguments import parse_arguments
from pyomo_drp.cli.console import Exit, tell
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.startup import end_of_imports


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. No failure ends in a traceback."""
    try:
        end_of_imports()
        with console.prepared():
            arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
            return int(arguments.run(arguments))
    except KeyboardInterrupt:
        tell("interrupted")
        return Exit.INTERRUPTED
    except (InstanceError, ImportError, OSError, MemoryError) as error:
        if _is_closed_pipe(error):
            console.abandon_output()
            return Exit.BROKEN_PIPE
        tell(f"error: {str(error) or 'out of memory'}")
        return Exit.BAD_INPUT
    except Exception as error:
        if os.environ.get("PYOMO_DRP_TRACEBACK"):
            raise
        tell(f"internal error: {error!r}; set PYOMO_DRP_TRACEBACK=1 to see where, and report it")
        return Exit.INTERNAL_ERROR


def _is_closed_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None  # Windows calls a write to one an invalid argument.
    return isinstance(error, BrokenPipeError)

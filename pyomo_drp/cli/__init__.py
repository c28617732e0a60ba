"""The `pyomo-drp` command."""

import os
import sys
from collections.abc import Sequence

from pyomo_drp.cli import console
from pyomo_drp.cli.arguments import parse_arguments
from pyomo_drp.cli.console import Exit, tell
from pyomo_drp.problem.errors import InstanceError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. No failure ends in a traceback."""
    try:
        with console.prepared():
            arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
            return int(arguments.run(arguments))
    except BrokenPipeError:
        console.abandon_output()
        return Exit.BROKEN_PIPE
    except KeyboardInterrupt:
        tell("interrupted")
        return Exit.INTERRUPTED
    except (InstanceError, ImportError, OSError, MemoryError) as error:
        tell(f"error: {str(error) or 'out of memory'}")
        return Exit.BAD_INPUT
    except Exception as error:
        if os.environ.get("PYOMO_DRP_TRACEBACK"):
            raise
        tell(f"internal error: {error!r}; set PYOMO_DRP_TRACEBACK=1 to see where, and report it")
        return Exit.INTERNAL_ERROR

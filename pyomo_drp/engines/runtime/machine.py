"""The cores that this process may use, and what a process that it starts must inherit."""

import os
import sys


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def child_environment() -> dict[str, str]:
    """In it, another Python imports the same packages as this one."""
    folders = (entry for entry in sys.path if isinstance(entry, str))  # Imports skip the others.
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}

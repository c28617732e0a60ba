"""Starts the process that runs MindtPy, relays its reports, and always stops it."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from time import time
from typing import IO, Any

from pyomo.core.base.PyomoModel import ConcreteModel

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.runtime.machine import child_environment
from pyomo_drp.solvers.mip.matrix import Matrix
from pyomo_drp.solvers.reading.expressions import ExpressionTree

WRAP_UP_S = 0.7  # A master stops this early, so that its best solution still gets out.


@dataclass(frozen=True)
class Job:
    model: ConcreteModel  # It lacks the matrix's rows, which travel faster as arrays.
    rows: list[tuple[float, Any, float]]  # These are the nonlinear rows, over its variables.
    objective: Any  # If it is nonlinear, it replaces the model's.
    matrix: Matrix
    mip_solver: str
    mip_options: dict[str, Any]
    nlp_executable: str


@dataclass(frozen=True)
class Report:
    step: str
    iterations: int = 0
    bound: float = -math.inf
    vector: list[float] | None = None
    error: str = ""


def reports(job: Job, clock: Clock) -> Generator[Report, None, None]:
    """Each report until the last. Raises OutOfTimeError at the time limit."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        job_path = Path(folder, "job.pickle")
        log_path = Path(folder, "log.txt")
        job_path.write_bytes(_pickled(job, time() + clock.left_s))
        with log_path.open("wb") as log, _start(job_path, log) as process:
            queue: SimpleQueue[Report | None] = SimpleQueue()
            relay = threading.Thread(target=_relay, args=(process.stdout, queue), daemon=True)
            try:
                relay.start()
                while (report := _next(queue, clock)) is not None:
                    yield report
                if process.wait():
                    yield Report("error", error=log_path.read_text(errors="replace")[-2000:] or "?")
            finally:
                stop(process.pid)
                relay.join()


def stop(pid: int) -> None:
    """End a worker, and where the system has process groups, the subsolver that it started."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


def _pickled(job: Job, deadline: float) -> bytes:
    """With each operator listed after its operands, pickle need not recurse into a deep rule."""
    curved = [job.objective, *(body for _, body, _ in job.rows)]
    operators = [node for expression in curved for node in ExpressionTree(expression).operators]
    return pickle.dumps((job.model, operators, job, deadline))


def _start(job_path: Path, log: IO[bytes]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", "pyomo_drp.solvers.oa.worker", str(job_path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=child_environment() | {"TMPDIR": str(job_path.parent)},
        start_new_session=True,
    )


def _relay(stream: IO[bytes], queue: "SimpleQueue[Report | None]") -> None:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            queue.put(pickle.load(stream))
    queue.put(None)


def _next(queue: "SimpleQueue[Report | None]", clock: Clock) -> Report | None:
    while True:
        try:
            return queue.get(timeout=0.05)
        except Empty:
            clock.check()

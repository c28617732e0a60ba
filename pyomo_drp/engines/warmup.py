"""Compiles the kernels, or loads them from Numba's cache. No clock runs meanwhile."""

import gc
import logging
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from pyomo_drp.engines.clock import TIME
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.enumerator import fixed_arcs
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.engines.runtime.kernel_cache import cache_folder
from pyomo_drp.engines.runtime.machine import child_environment, cores
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.side_constraints.measures import entries_of, sorted_terms
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.generator import generate_instance
from pyomo_drp.problem.groups import DroneGroup

_log = logging.getLogger("pyomo_drp")
_lock = threading.Lock()
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def compile_kernels(
    *,
    subproblems: Iterable[int] = (1,),
    proves: bool = True,
    threads: int | None = None,
) -> None:
    """Compile the kernels that every solve needs. The others compile when they are first called.

    `subproblems` has how many a solve may have, as the search has kernels for one and for several.
    With more than one thread to spend, a second process shares the work.
    """
    toys = sorted({min(count, 2) for count in subproblems})
    with _lock, noting_compilation(), _collecting_seldom():
        shared = proves and min(threads or cores(), cores()) > 1
        with _proof_compiled_meanwhile() if shared else nullcontext():
            for count in toys:
                _search_a_toy(count)
        if proves:
            _prove_a_toy()


def noting_compilation() -> AbstractContextManager[None]:
    """Say why the block is slow, if it has to compile."""
    return _on_compiling(_say_why_it_is_slow)


class _HoldsTheClocks(event.Listener):
    def on_start(self, event: object) -> None:
        TIME.hold()

    def on_end(self, event: object) -> None:
        TIME.release()


event.register("numba:compile", _HoldsTheClocks())


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Numba makes so many objects that the garbage collector would take an eighth of the time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def _on_compiling(act: Callable[[], None]) -> Iterator[None]:
    """Act whenever Numba starts to compile, rather than load from its cache."""

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            act()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _say_why_it_is_slow() -> None:
    notice = "pyomo-drp is compiling its kernels, which takes about half a minute"
    if cache_folder():
        _log.warning(f"{notice}, once.")
    else:
        _log.warning(f"{notice}. To keep them, set NUMBA_CACHE_DIR to a folder that you can write.")


@contextmanager
def _proof_compiled_meanwhile() -> Iterator[None]:
    """If the block has to compile, another process puts the proof into the cache beside it.

    Numba compiles on one thread a process. The other starts later, so it gets the smaller part.
    Should it fail, the proof is compiled here.
    """
    others: list[subprocess.Popen[bytes]] = []

    @cache
    def start() -> None:
        is_python = Path(sys.executable or "").name.lower().startswith("python")  # Not a host app.
        if is_python and cache_folder():
            code = f"import {__name__} as warmup; warmup.compile_kernels(subproblems=[])"
            command = [sys.executable, "-P", "-c", code]
            mute = subprocess.DEVNULL
            with suppress(OSError):
                others.append(
                    subprocess.Popen(
                        command, stdin=mute, stdout=mute, stderr=mute, env=child_environment()
                    )
                )

    try:
        with _on_compiling(start):
            yield
        for other in others:
            _wait_off_the_clocks(other)
    finally:
        for other in others:
            other.kill()
            other.wait()


def _wait_off_the_clocks(process: subprocess.Popen[bytes]) -> None:
    with global_compiler_lock:  # It keeps other threads from holding the clocks meanwhile.
        TIME.hold()
        try:
            process.wait()
        finally:
            TIME.release()


def _toy(subproblems: int = 1) -> Networks:
    groups = [DroneGroup(str(name), Drone.alta8(), 1) for name in range(subproblems)]
    return networks_of(replace(generate_instance(3, hives=1, drones=1), groups=groups, drones=None))


@cache
def _search_a_toy(subproblems: int) -> None:
    search = Search(_toy(subproblems), Context())
    search.carry_out(search.propose())


@cache
def _prove_a_toy() -> None:
    """No linear program is solved, as that would fix the threads of HiGHS for the caller."""
    form = Formulation(_toy())
    context = Context()
    master = Master(form, context)
    pricer = Pricer(form, context)
    duals = Duals(np.full(master.rows, 1e3), 0.0)
    stage = PricingStage(by_stops=True)
    pricer.price(master, duals, stage)
    next(pricer.passes(master, duals, stage, forward=True))
    fixed_arcs(pricer, master, duals, 1.0)
    entries_of(form.net, sorted_terms(form.side.terms, form.sites), 0, array_of([(0, 1, 0)]), 0)
    CapacityCuts.violated(form.net, np.zeros(form.net.time_s.shape), 0, context.parameters.cuts)
    SubsetRowCuts(*np.ones((2, 1, form.sites), bool)).schedule_entries(array_of([(0, 1, 0)]), 0)

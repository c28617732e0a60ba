"""Compiles the kernels, or loads them from Numba's cache, before any clock starts."""

import logging
import threading
from functools import cache

import numpy as np
from numba.core import event

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.network import network_of
from pyomo_drp.engines.proof.driver import Prover
from pyomo_drp.engines.proof.master.cuts import Triples
from pyomo_drp.engines.proof.master.first_order import RoughMaster
from pyomo_drp.engines.proof.master.program import Duals, Master
from pyomo_drp.engines.proof.pricing.labeller import Labeller
from pyomo_drp.engines.scoreboard import Scoreboard
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.tables import table_of
from pyomo_drp.problem.generator import generate_instance

_log = logging.getLogger("pyomo_drp")
_lock = threading.Lock()


class _Notice(event.Listener):
    """Says, once, why the first run is slow."""

    said = False

    def on_start(self, event: object) -> None:
        if not self.said:
            self.said = True
            _log.warning(
                "pyomo-drp is compiling its kernels, which takes about half a minute, once."
            )

    def on_end(self, event: object) -> None:
        pass


def compile_kernels() -> None:
    with _lock:
        _solve_a_toy()


@cache
def _solve_a_toy() -> None:
    net, board, clock = network_of(generate_instance(3, hives=1, drones=1)), Scoreboard(), Clock()
    with event.install_listener("numba:compile", _Notice()):
        search = Search(net, board, clock, seed=0, start=None)
        search.carry_out(search.propose())
        prover = Prover(net, None, board, clock)
        while not prover.ended:
            prover.advance([])
        form = prover.form
        master = Master(form)
        RoughMaster(master, np.ones(len(net.customers))).solve()
        Labeller(form, clock).useless_arcs(master, Duals(np.zeros(master.rows), 0.0, 1.0), 1.0)
        Triples(*np.ones((2, 1, len(net.sites)), bool)).route_entries(table_of([(0, 1, 0)]), 0)

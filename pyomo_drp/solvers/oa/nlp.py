"""Finds the NLP solver that MindtPy needs."""

import shutil
import sysconfig
from importlib.util import find_spec
from typing import Any

from pyomo.common import Executable
from pyomo.common.errors import ApplicationError


class MissingSolverError(ApplicationError, ImportError):
    """A subsolver is not installed. Pyomo's users catch the one base, an extra's the other."""


def find_nlp_solver(given: str | None = None) -> str:
    """The path of Ipopt if there is one, else of POUNCE, which speaks the same protocol."""
    if given is not None:
        if path := shutil.which(given):
            return path
        raise MissingSolverError(f"nlp_executable={given!r} is not a program that can be run")
    if path := Executable("ipopt").path() or shutil.which("ipopt") or _idaes_ipopt() or _pounce():
        return path
    raise MissingSolverError(
        'drp.oa needs an NLP solver: run `pip install pounce-solver`, or `pip install ".[oa]"` '
        "in the pyomo-drp folder, or put Ipopt on the PATH"
    )


def mindtpy_options() -> dict[str, Any]:
    """Options with which MindtPy needs only what pip installs, with the `oa` extra.

    Give them as `SolverFactory("mindtpy").solve(m, **drp.mindtpy_options())`. They choose outer
    approximation with HiGHS and Ipopt. If Pyomo knows of no Ipopt, this call has it take POUNCE
    under that name from then on, as MindtPy has no option for a program's path.
    """
    ipopt = Executable("ipopt")
    if not ipopt.available():
        ipopt.set_path(find_nlp_solver())
    # With its dual bound, the NLP solver's rounding can cut off the optimum.
    return {
        "strategy": "OA",
        "mip_solver": "appsi_highs",
        "nlp_solver": "ipopt",
        "use_dual_bound": False,
    }


def _idaes_ipopt() -> str | None:
    if find_spec("idaes") is None:
        return None
    import idaes  # This also sets the library path that its Ipopt needs.

    return shutil.which("ipopt", path=idaes.bin_directory) if idaes.bin_directory else None


def _pounce() -> str | None:
    # An environment's scripts are not on the PATH unless it was activated.
    return shutil.which("pounce", path=sysconfig.get_path("scripts")) or shutil.which("pounce")

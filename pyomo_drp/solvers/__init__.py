"""Importing this package registers `drp.vndm` and `drp.oa` with both of Pyomo's factories."""

from pyomo_drp.solvers.oa import solver as _oa  # noqa: F401
from pyomo_drp.solvers.oa.nlp import find_nlp_solver
from pyomo_drp.solvers.vndm import solver as _vndm  # noqa: F401

__all__ = ["find_nlp_solver"]

"""Importing this package registers `drp.vndm` and `drp.oa` with both of Pyomo's factories."""

from pyomo_drp.solvers import oa, vndm  # noqa: F401
from pyomo_drp.solvers.nlp import find_nlp_solver

__all__ = ["find_nlp_solver"]

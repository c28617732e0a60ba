"""Importing this package registers `drp.vndm` and `drp.oa` with both of Pyomo's factories."""

from pyomo_drp.solvers import oa, vndm

__all__ = ["oa", "vndm"]

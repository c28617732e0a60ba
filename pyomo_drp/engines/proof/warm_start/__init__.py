"""Bounds, duals and routes for a master on which the simplex method would start slowly."""

"""Bounds, duals and schedules for a master on which the simplex method would start slowly."""

"""A bound for whole days, from a master over single trips and a balance of drones in time."""

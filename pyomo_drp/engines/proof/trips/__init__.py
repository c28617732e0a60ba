"""A bound for any instance, from a master over single trips and a balance of drones in time."""

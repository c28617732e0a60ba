"""The problem as arrays, and what a leg, a schedule and a plan cost in it."""

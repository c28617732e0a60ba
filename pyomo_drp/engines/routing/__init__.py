"""The problem as arrays, and what a leg, a route and a plan cost in it."""

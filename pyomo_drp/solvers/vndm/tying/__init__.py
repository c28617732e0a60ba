"""Models in which a few variables of the user tie all routes, or all fleets, together."""

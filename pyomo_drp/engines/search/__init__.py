"""The route search: ruin and recreate under annealing, on a small population of plans."""

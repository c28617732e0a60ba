"""The compiled steps of an annealing run."""

"""A Pyomo model as it stands, and a plan back into it."""

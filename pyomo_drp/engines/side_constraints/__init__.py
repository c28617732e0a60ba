"""A modeller's own rows, variables and objective, in the terms of the engines."""

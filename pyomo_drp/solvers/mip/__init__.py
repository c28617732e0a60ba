"""A mixed-integer program as a matrix, and the solvers that take one."""

"""What a trip uses up: load, energy, time, and a user's carried quantity.

Each module says how its resource extends over a leg, when one value of it dominates another, and
the least that the rest of a trip can take. No other part of the engines knows these formulas.
Kernels call the functions with numbers, and Python may call most of them with arrays.
"""

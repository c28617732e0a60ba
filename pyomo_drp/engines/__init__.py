"""Route search and branch-and-price: arrays in, routes out, and no Pyomo."""

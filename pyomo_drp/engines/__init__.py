"""Route search and branch-and-price: arrays in, schedules out, and no Pyomo."""

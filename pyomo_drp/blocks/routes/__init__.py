"""The parts of the routing block. Each builds on `base.py`, and `routing.py` puts them together."""

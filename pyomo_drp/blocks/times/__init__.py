"""The parts of the timing block, which `timing.py` puts together."""

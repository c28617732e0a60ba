"""The example that needs no file."""

from dataclasses import replace

from pyomo_drp.problem.generator import generate_instance
from pyomo_drp.problem.instance import Instance


def example_instance() -> Instance:
    """A generated town of 40 customers and 5 candidate hives, served by 10 Alta 8 drones."""
    return replace(generate_instance(40, seed=1), name="example")

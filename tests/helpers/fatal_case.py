"""An instance that kills its worker. It has its own module so that workers can import it."""

import os

import pyomo_drp as drp


class Fatal(drp.Instance):
    """Ends the process that solves it, as running out of memory would."""

    @property
    def flight(self):
        os._exit(1)


def fatal_instance():
    return Fatal(hives=[drp.Hive("H", 0, 0)], customers=[drp.Customer("c", 1, 1)], drones=1)

import numpy as np
import pytest

import pyomo_drp as drp


def test_the_seed_decides_the_town():
    town = drp.generate_instance(20, seed=3)
    assert town == drp.generate_instance(20, seed=3)
    assert town.customers != drp.generate_instance(20, seed=4).customers


def test_the_sizes_asked_for_are_kept():
    town = drp.generate_instance(20, hives=7, drones=3)
    assert (len(town.customers), len(town.hives), town.drones) == (20, 7, 3)


@pytest.mark.parametrize("customers", [1, 2, 40, 1000])
def test_the_default_fleet_can_launch_and_carry_everything(customers):
    town = drp.generate_instance(customers)
    assert town.max_hives * town.hives[0].capacity >= town.drones
    assert sum(c.demand_kg for c in town.customers) <= town.drones * town.drone.payload_kg


def test_an_empty_town_is_refused():
    with pytest.raises(drp.InstanceError, match="customers must be a whole number of at least 1"):
        drp.generate_instance(0)


def test_a_count_must_be_whole_and_a_seed_may_come_from_numpy():
    with pytest.raises(drp.InstanceError, match="customers must be a whole number"):
        drp.generate_instance(2.5)
    assert drp.generate_instance(3, seed=np.int64(4)) == drp.generate_instance(3, seed=4)

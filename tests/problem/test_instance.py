import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest

import pyomo_drp as drp

HIVE, CUSTOMER = drp.Hive("H", 0, 0), drp.Customer("c", 30, 40, 1)


def instance(**changes):
    return drp.Instance(**{"hives": [HIVE], "customers": [CUSTOMER], "drones": 1, **changes})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: drp.Customer("c", 0, math.nan), "customer 'c': y must be a finite number"),
        (lambda: drp.Customer("c", 0, 0, -1), "demand_kg must not be negative"),
        (lambda: drp.Customer("c", 0, 0, True), "demand_kg must be a finite number"),
        (lambda: drp.Customer(" ", 0, 0), "id must be text"),
        (lambda: drp.Hive("H", 0), "x is given but y is missing"),
        (lambda: drp.Hive("H", lat=91, lon=0), "lat must be at most 90"),
        (lambda: drp.Hive("H", 0, 0, lat=0, lon=0), "not both"),
        (lambda: drp.Hive("H", 0, 0, 1.5), "capacity must be a whole number"),
        (lambda: drp.Drone.alta8(reserve=1), "reserve .* below 1"),
        (lambda: drp.Drone.alta8(speed_m_s=0), "speed_m_s must be greater than 0"),
        (lambda: drp.Uncertainty(-1), "psi must not be negative"),
        (lambda: drp.Uncertainty(1, 0.3, [[0]]), "not both"),
        (lambda: instance(drones=2), "more drones"),
        (lambda: instance(max_hives=0), "max_hives must be a whole number of at least 1"),
        (lambda: instance(customers=[]), "customers is empty"),
        (lambda: instance(hives=[CUSTOMER]), "hives must hold Hive"),
        (lambda: instance(hives=[drp.Hive("c", 0, 0)]), "'c' is repeated"),
        (lambda: instance(hives=[drp.Hive("H")]), "no coordinates"),
        (lambda: instance(hives=[drp.Hive("H", lat=0, lon=0)]), "use one kind"),
        (lambda: instance(landing="any"), "landing must be one of"),
        (lambda: instance(flight_time_s=[[0]]), "has 1 rows and columns but needs 2"),
        (lambda: instance(flight_time_s=[[0, -1], [1, 0]]), "row 1, column 2"),
        (lambda: instance(wind=drp.Wind(10, 0)), "below the drone's airspeed"),
        (lambda: instance(wind=drp.Wind(1, 0), flight_time_s=np.ones((2, 2))), "explicit times"),
    ],
)
def test_bad_data_is_refused_by_name(make, message):
    with pytest.raises(drp.InstanceError, match=message):
        make()


def test_an_instance_is_frozen_and_keeps_no_tie_to_the_callers_data():
    customers, times = [CUSTOMER], np.array([[0, 1], [2, 0]])
    made = instance(customers=customers, flight_time_s=times, drones=np.int64(1))
    customers.clear()
    times[0, 1] = 9
    assert (made.customers, made.flight_time_s) == ((CUSTOMER,), ((0, 1), (2, 0)))
    assert type(made.drones) is int
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.drones = 2


def test_copies_are_equal_and_fly_alike():
    made = instance()
    assert made.flight.worst_matrix_s()[0, 1] == 5
    for twin in pickle.loads(pickle.dumps(made)), copy.deepcopy(made):
        assert (twin, hash(twin)) == (made, hash(made))
        assert twin.flight.worst_matrix_s()[0, 1] == 5


def test_the_alta_8_has_the_papers_power():
    assert drp.Drone.alta8().power_coefficient(1.204) == pytest.approx(19.753, abs=5e-4)
    assert instance().power_w(0) == pytest.approx(533, abs=0.5)
    assert instance().power_w(7) == pytest.approx(19.753 * 64, rel=1e-4)


def test_the_reserve_is_a_share_of_the_battery():
    assert drp.Drone.alta8(battery_wh=200, reserve=0.25).usable_wh == 150
    assert drp.Drone.alta8(battery_wh=None, reserve=0.25).usable_wh == math.inf

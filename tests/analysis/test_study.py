import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import pytest
from brute_force import least_objective
from dask.distributed import Client, LocalCluster
from fatal_case import fatal_instance
from sample_plans import working_day
from simple_brute_force import optimum

import pyomo_drp as drp
from pyomo_drp.analysis import study
from pyomo_drp.analysis.study import solve_many
from pyomo_drp.formats.instance_json import write_instance

TOWNS = [drp.generate_instance(4, hives=2, drones=2, seed=seed) for seed in range(3)]


def test_every_case_meets_every_variation(tmp_path):
    write_instance(TOWNS[1], tmp_path / "town.json")
    table = solve_many(
        [TOWNS[0], tmp_path / "town.json"], vary={"drones": [1, 3], "psi": 0, "landing": "home"}
    )
    assert table["case"].tolist() == 2 * [TOWNS[0].name] + 2 * [str(tmp_path / "town.json")]
    assert table["drones"].tolist() == [1, 3, 1, 3]
    calm = {"uncertainty": drp.Uncertainty(0), "landing": "home"}
    expected = [optimum(replace(t, drones=n, **calm)) for t in TOWNS[:2] for n in (1, 3)]
    assert table["latency_s"].tolist() == pytest.approx(
        [float("nan") if value is None else value for value in expected], nan_ok=True
    )


def test_each_kind_of_failure_has_its_own_row():
    table = solve_many(
        {"good": TOWNS[0], "lost": "absent.json"}, vary=[{"payload_kg": 0.01}, {"drones": 9}, {}]
    )
    assert table["status"].tolist() == ["infeasible", "error", "optimal", *3 * ["error"]]
    assert "more drones (9)" in table["message"][1]
    assert "absent.json: cannot be read" in table["message"][3]
    assert table["plan"][2].latency_s == table["latency_s"][2] == pytest.approx(optimum(TOWNS[0]))


def test_a_misspelt_setting_stops_the_study_before_it_starts():
    with pytest.raises(drp.InstanceError, match="did you mean 'drones'"):
        solve_many(TOWNS, vary={"dronnes": [1]})


def test_ctrl_c_keeps_what_is_finished_and_starts_nothing_more(monkeypatch):
    def interrupted_in_the_second(instance, **options):
        plan = drp.solve(instance, **options)
        if instance == TOWNS[1]:
            with suppress(KeyboardInterrupt):  # As solve does once it has a plan.
                signal.raise_signal(signal.SIGINT)
        return plan

    monkeypatch.setattr(study, "solve", interrupted_in_the_second)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    try:
        assert solve_many(TOWNS)["status"].tolist() == ["optimal", "optimal", "cancelled"]
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_threads_give_the_same_answers():
    with ThreadPoolExecutor(2) as threads:
        table = solve_many(TOWNS, executor=threads)
    assert table["latency_s"].tolist() == pytest.approx([optimum(town) for town in TOWNS])


def check_that_only_the_fatal_case_is_lost(executor):
    table = solve_many([fatal_instance(), *TOWNS[:2]], executor=executor)
    assert table["status"].tolist() == ["error", "optimal", "optimal"]
    assert table["latency_s"][1:].tolist() == pytest.approx([optimum(town) for town in TOWNS[:2]])
    return table["message"][0]


@pytest.mark.slow
def test_a_dead_process_loses_no_other_case():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert "BrokenProcessPool" in check_that_only_the_fatal_case_is_lost(pool)


@pytest.mark.slow
def test_a_dask_cluster_solves_the_cases_and_outlives_a_dead_worker():
    cluster = LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={
            "allowed_failures": 0,
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
        },
    )
    with cluster, Client(cluster) as client:
        assert "KilledWorker" in check_that_only_the_fatal_case_is_lost(client.get_executor())


def test_a_row_has_the_objective_its_bound_and_the_number_unserved():
    instance = working_day().instance
    table = solve_many(instance, vary={"per_drone": [10, 900], "max_trips": [2]}, threads=1)
    expected = [
        least_objective(drp.read_instance(instance, per_drone=c, max_trips=2)) for c in (10, 900)
    ]
    assert table["objective"].tolist() == pytest.approx(expected)
    assert table["lower_bound"].tolist() == pytest.approx(expected)
    assert table["unserved"].tolist() == [1, 1]
    assert table["lower_bound_s"].isna().all()

"""Small sets of cases from every family that the engines are meant for."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from cases import Case
from common import reference
from quality import read as read_public
from towns import town

import pyomo_drp as drp

FLEETS = "HVRP16", "vfmpf18", "vfmpfv17"


def mixed_case(seed: int) -> drp.Instance:
    """One to three long routes to 14 to 32 customers, with features mixed at random."""
    rng = random.Random(seed)
    size = rng.randint(14, 32)
    drones = rng.choice([1, 2, 2, 3])
    hives = rng.choice([1, 2, 4])
    plain = drp.generate_instance(size, hives=hives, drones=drones, seed=seed)
    priorities = rng.choice([[1], [1], [1, 1, 4], [0, 0.3, 1, 2.5]])
    chances = {name: rng.choice([0, 0, 0, 0.4]) for name in ("release", "ready", "due", "skip")}
    day_s = 150 * size / drones

    def sometimes(name: str, value: float, otherwise: float | None) -> float | None:
        return round(value) if rng.random() < chances[name] else otherwise

    customers = [
        replace(
            customer,
            demand_kg=round(rng.uniform(0.1, 1.5), 2),
            service_s=rng.choice([0, 0, 40]),
            priority=rng.choice(priorities),
            release_s=sometimes("release", rng.uniform(0, 200), 0),
            ready_s=sometimes("ready", rng.uniform(0, 0.7 * day_s), 0),
            due_s=sometimes("due", rng.uniform(0.8, 1.5) * day_s + 600, None),
            skip_cost=sometimes("skip", rng.uniform(200, 3000), None),
        )
        for customer in plain.customers
    ]
    tight_kg = 1.1 * sum(customer.demand_kg for customer in customers) / drones
    rates = rng.choice([{}, {}, {}, {"per_flight_s": 2}, {"per_wh": 6}, {"per_drone": 700}])
    instance = replace(
        plain,
        customers=customers,
        hives=[replace(hive, capacity=None) for hive in plain.hives],
        max_hives=rng.randint(1, hives),
        min_drones=rng.choice([0, drones, drones]),
        landing=rng.choice(["balanced", "open", "home"]),
        costs=drp.Costs(**rates),
        drone=drp.Drone.alta8(
            battery_wh=rng.choice([None, 300 + 1500 / drones]),
            payload_kg=rng.choice([100, tight_kg]),
        ),
    )
    if rng.random() < 0.35:  # These times are asymmetric, and break the triangle inequality.
        times_s = instance.flight.worst_matrix_s().tolist()
        noisy_s = [[round(time_s * rng.uniform(0.7, 1.5)) for time_s in row] for row in times_s]
        return replace(instance, flight_time_s=noisy_s, uncertainty=drp.Uncertainty(0))
    return instance


def mixed(folder: Path | None, seeds: int = 40) -> Iterator[tuple[str, drp.Instance]]:
    """The instance files in a folder if there are any, and else generated cases."""
    files = sorted(folder.glob("*.json")) if folder else []
    yield from ((file.stem, drp.read_instance(file)) for file in files)
    yield from ((f"seed {seed}", mixed_case(seed)) for seed in range(0 if files else seeds))


def _paper(data: Path, group: str, customers: int) -> list[drp.Instance]:
    rows = (row for row in reference("optima") if row["set"] == group)
    return [
        Case(data / "cheng" / row["file"], row["layout"], float(row["battery_wh"]), None).read()
        for row in rows
        if int(row["customers"]) == customers
    ]


def _public(data: Path, group: str, *names: str) -> list[drp.Instance]:
    rows = (row for row in reference(group) if Path(row["file"]).stem in names)
    return [read_public(data / group / row["file"], row) for row in rows]


def _cheng(data: Path, *names: str) -> list[drp.Instance]:
    files = (data / "cheng" / f"Set_A1_Cust_{name}.txt" for name in names)
    return [drp.read_instance(file, layout="original") for file in files]


def _few_addresses() -> drp.Instance:
    """Two drones take 24 orders to four addresses."""
    plain = drp.generate_instance(24, drones=2, hives=2)
    spots = (plain.customers[number % 4] for number in range(24))
    moved = [replace(c, x=at.x, y=at.y) for c, at in zip(plain.customers, spots, strict=True)]
    return replace(plain, customers=moved, drone=drp.Drone.alta8(battery_wh=600, payload_kg=30))


FAMILIES: dict[str, Callable[[Path], list[drp.Instance]]] = {
    "mixed": lambda data: [instance for _, instance in mixed(data / "mixed")][::4],
    "paper": lambda data: _paper(data, "tight", 40)[:4] + _paper(data, "short", 20),
    "flight time": lambda data: [replace(_paper(data, "paper", 30)[0], costs=drp.Costs(0, 1))],
    "ccvrp": lambda data: _public(data, "ccvrp-small", "A-n48-k7", "B-n50-k7", "A-n63-k10"),
    "llrp": lambda data: _public(data, "llrp", "coord50-5-1", "coord50-5-2b"),
    "days": lambda data: [*_cheng(data, "25_1", "30_2", "40_3"), town("backlog-20")],
    "long days": lambda _: [town("day-100"), town("stocked-60")],
    "long": lambda _: [town("lone-50"), _few_addresses()],
    "large": lambda _: [town("400")],
    "huge": lambda _: [town("2500")],
    "fleets": lambda data: [drp.read_instance(data / "fleets" / f"{name}.json") for name in FLEETS],
}

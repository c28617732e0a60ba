"""Studies: many instances, or many variations of one, solved into a table."""

import math
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

from pyomo_drp.formats.reading import READING_OPTIONS, read_instance
from pyomo_drp.formats.settings import SETTINGS, check_names
from pyomo_drp.formats.tables.sources.frames import is_frame
from pyomo_drp.interrupts import noticing_ctrl_c
from pyomo_drp.optional import require
from pyomo_drp.problem.batteries import batteries_needed
from pyomo_drp.problem.errors import InfeasibleError, NoPlanFoundError
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, open_hives
from pyomo_drp.replaying import count_late, replayed
from pyomo_drp.solving import solve

Row = dict[str, Any]

_FIGURES = ("latency_s", "lower_bound_s", "gap", "open_hives", "energy_wh", "seconds")
_WIDER_FIGURES = ("objective", "lower_bound", "unserved")  # Last, so that no older column moves.
_STATUS_OF: dict[type, str] = {InfeasibleError: "infeasible", NoPlanFoundError: "no_plan"}


@dataclass
class _Case:
    """One row of the table. It has no instance if its source could not be read."""

    labels: Row
    instance: Instance | None = None
    result: Row = field(default_factory=lambda: {"status": "cancelled"})


def solve_many(
    cases: Any,
    *,
    vary: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    executor: Executor | None = None,
    time_limit: float | None = 60,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    replay: bool = False,
) -> Any:
    """Solve every case under every variation, and return a DataFrame with a row for each.

    `cases` is anything that `read_instance` takes, a list of such, or a dict of them by name.
    `vary` maps settings of `read_instance` to lists of values, which are combined in every way,
    or is a list of dicts of settings. `executor` is any `concurrent.futures.Executor`; with one,
    each case gets one thread unless `threads` says otherwise. `time_limit` is for each case.
    With `replay`, each day is replayed instead, and the column `late` counts its late orders.
    Where drones swap batteries with a `charge_s`, `batteries` and `batteries_by_hive` count those.

    A case that fails gets its `status` and `message`, and the others go on. After Ctrl-C the
    table holds what was finished.
    """
    pandas = require("pandas", "solve_many")
    variations = _variations(vary)
    settings = list(dict.fromkeys(name for variation in variations for name in variation))
    check_names(settings, (*SETTINGS, *READING_OPTIONS))
    study = [_read(name, source, each) for name, source in _named(cases) for each in variations]
    if executor is not None and threads is None:
        threads = 1
    task = partial(_solve, time_limit=time_limit, seed=seed, threads=threads, iterations=iterations)
    if replay:
        task = partial(_solve, replays=True, seed=seed)
    _run(task, study, executor)
    columns = ["case", *settings, "status", *_FIGURES, "message", "plan", *_WIDER_FIGURES]
    if replay:
        columns.append("late")
    columns.append("open_hive_ids")
    if any("batteries" in case.result for case in study):
        columns += ["batteries", "batteries_by_hive"]
    rows = [dict.fromkeys(columns) | {"message": ""} | c.labels | c.result for c in study]
    figures = dict.fromkeys(_FIGURES + _WIDER_FIGURES, float)
    return pandas.DataFrame(rows, columns=columns).astype(figures)


def _named(cases: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(cases, Mapping):
        yield from cases.items()
        return
    for number, source in enumerate(_listed(cases), 1):
        yield _name_of(source) or f"case {number}", source


def _name_of(source: Any) -> str:
    if isinstance(source, Instance):
        return source.name
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""


def _variations(vary: Any) -> list[dict[str, Any]]:
    if vary is None:
        return [{}]
    if not isinstance(vary, Mapping):
        return [dict(variation) for variation in vary]
    combinations = product(*map(_listed, vary.values()))
    return [dict(zip(vary, values, strict=True)) for values in combinations]


def _listed(values: Any) -> Iterable[Any]:
    single = isinstance(values, str) or is_frame(values) or not isinstance(values, Iterable)
    one_fleet = isinstance(values, Sequence) and any(isinstance(v, DroneGroup) for v in values)
    return [values] if single or one_fleet else values


def _read(name: Any, source: Any, variation: Row) -> _Case:
    """Files are read here, since a cluster's workers may not see them."""
    labels = {"case": name, **variation}
    try:
        return _Case(labels, read_instance(source, **variation))
    except Exception as error:
        return _Case(labels, result=_failure(error))


def _solve(instance: Any, _attempt: str = "", replays: bool = False, **options: Any) -> Row:
    from pyomo_drp.engines.warmup import compile_kernels  # This loads Numba.

    proves = not replays and options["iterations"] is None
    compile_kernels(
        subproblems=[len(instance.fleet)], proves=proves, threads=options.get("threads")
    )
    began = time.monotonic()
    try:
        if replays:
            plan = replayed(instance, **options)
        else:
            plan = solve(instance, progress=False, **options)
    except Exception as error:
        return _failure(error) | {"seconds": time.monotonic() - began}
    return {
        "status": plan.status,
        "latency_s": plan.latency_s,
        "lower_bound_s": plan.lower_bound_s,
        "gap": plan.gap,
        "open_hives": len(open_hives(instance, plan.routes)),
        "open_hive_ids": tuple(open_hives(instance, plan.routes)),
        "energy_wh": sum(sum(route.leg_wh or [math.nan]) for route in plan.routes),
        "seconds": time.monotonic() - began,
        "plan": plan,
        "objective": plan.objective,
        "lower_bound": plan.lower_bound,
        "unserved": len(plan.unserved),
        "late": count_late(instance, plan.routes),
        **_batteries(instance, plan),
    }


def _batteries(instance: Instance, plan: Plan) -> Row:
    needed = batteries_needed(plan.instance or instance, plan.routes)
    by_hive = {hive: by_group.total() for hive, by_group in needed.items()}
    return {"batteries": sum(by_hive.values()), "batteries_by_hive": by_hive} if by_hive else {}


def _failure(error: BaseException) -> Row:
    status = _STATUS_OF.get(type(error), "error")
    kind = f"{type(error).__name__}: " if status == "error" else ""
    return {"status": status, "message": f"{kind}{error}"}


def _run(task: Any, study: list[_Case], executor: Executor | None) -> None:
    ready = [case for case in study if case.instance is not None]
    with suppress(KeyboardInterrupt):
        if executor is None:
            _one_by_one(task, ready)
        else:
            _spread(task, ready, executor)


def _one_by_one(task: Any, cases: list[_Case]) -> None:
    with noticing_ctrl_c() as pressed:
        for case in cases:
            if not pressed.is_set():
                case.result = task(case.instance)


def _spread(task: Any, cases: list[_Case], executor: Executor) -> None:
    """A worker that dies takes innocent cases with it, so each lost case is tried again alone."""
    futures = [_submit(executor, task, case) for case in cases]
    try:
        errors = [_collect(future, case) for future, case in zip(futures, cases, strict=True)]
    except KeyboardInterrupt:
        for future, case in zip(futures, cases, strict=True):
            if future.done():
                _collect(future, case)
            else:
                future.cancel()
        raise
    for case, error in zip(cases, errors, strict=True):
        if isinstance(error, BrokenExecutor):  # It takes no more work, so start a process like it.
            with ProcessPoolExecutor(1, getattr(executor, "_mp_context", None)) as spare:
                _collect(_submit(spare, task, case), case)
        elif error is not None:
            _collect(_submit(executor, task, case), case)


def _submit(executor: Executor, task: Any, case: _Case) -> Future[Row]:
    try:
        # Dask answers a call that it has seen from memory, failure included, so make each unique.
        return executor.submit(task, case.instance, uuid.uuid4().hex)
    except Exception as error:
        refused: Future[Row] = Future()
        refused.set_exception(error)
        return refused


def _collect(future: Future[Row], case: _Case) -> BaseException | None:
    """Wait for a case's result. Returns the executor's error, if it gave one instead."""
    try:
        error = future.exception()
        case.result = future.result() if error is None else _failure(error)
    except Exception as cancelled:
        error = cancelled
        case.result = _failure(cancelled)
    return error

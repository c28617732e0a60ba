"""The files that a command's flags name."""

import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_drp.cli.console import notes_last, tell
from pyomo_drp.cli.instance_flags import flag_of
from pyomo_drp.formats.bundled import example_instance
from pyomo_drp.formats.fitting import ORDERS_IN_ZONES
from pyomo_drp.formats.plan_json import read_plan
from pyomo_drp.formats.reading import READING_OPTIONS, read_instance
from pyomo_drp.formats.settings import SETTINGS
from pyomo_drp.formats.text import noting_files
from pyomo_drp.problem.drone import BUILD, Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report.punctuality import is_promised

_QUICKEST_CHARGE_S = 240  # A number below this is more likely meant as minutes.
_FILE_FLAGS = ("file", "hives", "start", "flight_times", "fleet", "places", "power_table")


def settings_of(arguments: Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in SETTINGS}


def instance_of(arguments: Namespace) -> Instance:
    with notes_last(in_full=arguments.notes):
        return _read(arguments)


def _read(arguments: Namespace) -> Instance:
    if arguments.example == (arguments.file is not None):
        then = ", and then a PLAN" if "plan" in arguments else ""
        raise InstanceError(f"give either a FILE or --example{then}")
    options = {name: getattr(arguments, name) for name in READING_OPTIONS}
    options["columns"] = once_each("--column", arguments.columns)
    options["priorities"] = once_each("--priority", arguments.priorities)
    source = example_instance() if arguments.example else arguments.file
    followed = "plan" in arguments or getattr(arguments, "now", None) is not None
    read = _read_for_a_plan if followed else read_instance
    instance = read(source, **options, **settings_of(arguments))
    for flag, cause in _idle_flags(settings_of(arguments), instance):
        tell(f"warning: {flag} has no effect while {cause}")
    if (share := getattr(arguments, "relative_deviation", 0)) > 1:
        advice = f"for {share:g}%, give {share / 100:g}"
        tell(f"warning: --deviation {share:g} means {share:.0%}; {advice}")
    if (charge_s := getattr(arguments, "charge_s", None)) and charge_s < _QUICKEST_CHARGE_S:
        tell(f"warning: --charge-time is {charge_s:g} s; for minutes, give {charge_s:g}min")
    return instance


def _read_for_a_plan(source: Any, **options: Any) -> Instance:
    """An order inside a zone may have been delivered. If it was not, the result names it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{ORDERS_IN_ZONES}")
        instance = read_instance(source, **options)
    remarks = tuple(remark for remark in instance.remarks if ORDERS_IN_ZONES not in remark)
    return instance if remarks == instance.remarks else replace(instance, remarks=remarks)


def _idle_flags(settings: dict[str, Any], instance: Instance) -> Iterator[tuple[str, str]]:
    """Each flag that changes nothing, with the cause and the remedy."""
    for setting, cause in _unused(instance):
        if settings.get(setting):
            yield flag_of(setting), cause
    for setting in "per_drone", "per_flight_s":
        rates = [getattr(group, setting) for group in instance.groups]
        if setting in settings and rates and None not in rates:
            yield flag_of(setting), "every group has a rate of its own"


def _unused(instance: Instance) -> Iterator[tuple[str, str]]:
    """The settings that play no part in this instance, each with the cause and the remedy."""
    box = instance.uncertainty
    if not box.relative_deviation and box.deviation_s is None:
        yield "psi", "the deviation is 0; give --deviation too"
    if instance.landing == "home":
        yield "ferry", "every trip lands at home; give another --landing"
    elif not instance.reloads:
        yield "ferry", "each drone flies one trip; give --trips too"
    if not instance.no_fly:
        yield "clearance_m", "no no-fly zone applies; --no-fly gives zones"
    if not any(map(is_promised, instance.customers)):
        yield "per_late_s", "no order has a deadline; --day-start reads a sheet's"
    yield from _unused_by([group.drone for group in instance.fleet.values()])


def _unused_by(drones: list[Drone]) -> Iterator[tuple[str, str]]:
    if not any(drone.swaps_battery and drone.charge_s for drone in drones):
        yield "chargers", "no drone swaps a battery whose --charge-time is known"
    if all(drone.power_w for drone in drones):
        for setting in *BUILD, "efficiency", "air_density_kg_m3":
            yield setting, "the power is measured"


def once_each(flag: str, pairs: list[tuple[Any, Any]]) -> dict[Any, Any] | None:
    values: dict[Any, Any] = {}
    for key, value in pairs:
        if values.setdefault(key, value) != value:
            raise InstanceError(f"{flag} {key} is given twice; keep one")
    return values or None


def routes_of(path: str, instance: Instance) -> Plan:
    """A plan of which only the stops matter, so it may have been made under other settings."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the instance gives other values")
        return read_plan(path, instance)


def instance_for_output(arguments: Namespace) -> Instance:
    """As `instance_of`, for a command that writes files. It may overwrite none of its inputs."""
    named = [getattr(arguments, flag, None) for flag in _FILE_FLAGS]
    named += [*(arguments.no_fly or []), *arguments.flags]
    _refuse_overwriting(filter(None, named), arguments.output)
    with noting_files() as paths:  # A fleet's table may name further files.
        instance = instance_of(arguments)
    _refuse_overwriting(paths, arguments.output)
    return instance


def _refuse_overwriting(inputs: Iterable[str], outputs: Iterable[str]) -> None:
    existing = [path for path in map(Path, inputs) if path.exists()]
    for output in map(Path, outputs):
        if output.exists() and any(map(output.samefile, existing)):
            raise InstanceError(f"{output}: it is an input of this command; name another output")

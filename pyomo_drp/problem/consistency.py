"""The rules that tie an instance's parts together. Each part has already checked itself."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Site
from pyomo_drp.problem.under_way import check_past

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance

_REPLACED_BY_GROUPS = ("drones", "drone", "min_drones")
_MOST_NAMED = 8


def check_consistency(instance: "Instance") -> None:
    """Raise InstanceError for the first rule that the instance breaks."""
    _check_groups(instance)
    _check_fleet(instance)
    _check_names(instance)
    _check_sites(instance)
    _check_matrices(instance)
    _check_flights(instance)
    _check_zones(instance)
    if instance.flown or instance.grounded:
        check_past(instance)


def _check_groups(instance: "Instance") -> None:
    if not instance.groups:
        return
    if replaced := [name for name in _REPLACED_BY_GROUPS if getattr(instance, name) is not None]:
        raise InstanceError(
            f"groups take the place of {' and '.join(replaced)}; give the one or the other "
            f"(with dataclasses.replace, pass {', '.join(f'{n}=None' for n in replaced)})"
        )
    if name := _first_repeated(group.name for group in instance.groups):
        raise InstanceError(f"the group name {name!r} is repeated; names must be unique")
    if not any(group.count for group in instance.groups):
        raise InstanceError("every group has a count of 0; give at least one drone")


def _check_fleet(instance: "Instance") -> None:
    if instance.drones and (instance.min_drones or 0) > instance.drones:
        raise InstanceError(
            f"min_drones is {instance.min_drones}, but there are only {instance.drones} drones; "
            "lower min_drones"
        )
    if instance.least_drones > len(instance.customers):
        raise InstanceError(
            f"there are more drones ({instance.least_drones}) than customers "
            f"({len(instance.customers)}), and every drone must serve one; "
            f"lower {_field_of_least_drones(instance)}"
        )
    for name, group in instance.fleet.items():
        if instance.costs.per_wh and not group.drone.has_power_curve:
            owner = f"group {name!r}" if name else "the drone"
            raise InstanceError(
                f"per_wh prices energy, but that of {owner} is not known; "
                "give its masses and rotors, or price per_flight_s instead"
            )


def _field_of_least_drones(instance: "Instance") -> str:
    if instance.groups:
        return "min_count"
    return "drones" if instance.min_drones is None else "min_drones"


def _check_names(instance: "Instance") -> None:
    hives = dict.fromkeys(hive.id for hive in instance.hives)
    groups = dict.fromkeys(group.name for group in instance.groups)
    for group in instance.groups:
        if group.base is not None and group.base not in hives:
            raise _unknown_name(f"group {group.name!r}", "hive", group.base, [*hives])
    for customer in instance.customers:
        for kind, names, known in (
            ("hive", customer.hives, hives),
            ("group", customer.groups, groups),
        ):
            for name in names or ():
                if name not in known:
                    raise _unknown_name(f"customer {customer.id!r}", kind, name, [*known])


def _unknown_name(owner: str, kind: str, name: str, known: Sequence[str]) -> InstanceError:
    choices = ", ".join(abridged([*map(repr, known)], _MOST_NAMED))
    there = f"the {kind}s are {choices}" if choices else "the fleet has no groups"
    return InstanceError(f"{owner} names the unknown {kind} {name!r}; {there}")


def _check_sites(instance: "Instance") -> None:
    if site_id := _first_repeated(site.id for site in instance.sites):
        raise InstanceError(
            f"the id {site_id!r} is repeated; ids must be unique across hives and customers"
        )
    first = instance.sites[0]
    for site in instance.sites:
        if _coordinates(site) == "no coordinates" and instance.flight_time_s is None:
            raise InstanceError(
                f"site {site.id!r} has no coordinates; give x and y, or lat and lon, "
                "or give flight_time_s"
            )
        if _coordinates(site) != _coordinates(first):
            raise InstanceError(
                f"site {first.id!r} has {_coordinates(first)} but site {site.id!r} has "
                f"{_coordinates(site)}; use one kind for all"
            )


def _check_matrices(instance: "Instance") -> None:
    matrices = {
        "flight_time_s": instance.flight_time_s,
        "uncertainty: deviation_s": instance.uncertainty.deviation_s,
    }
    for name, matrix in matrices.items():
        if matrix is not None and len(matrix) != len(instance.sites):
            raise InstanceError(
                f"{name} has {len(matrix)} rows and columns but needs {len(instance.sites)}: "
                f"{len(instance.hives)} hives, then {len(instance.customers)} customers"
            )


def _check_flights(instance: "Instance") -> None:
    if instance.drop_m > instance.altitude_m:
        raise InstanceError(
            f"drop_m is {instance.drop_m:g}, which is above the altitude_m of "
            f"{instance.altitude_m:g}; a parcel is let go at the height of the cruise, or below it"
        )
    wind_m_s = instance.wind.speed_m_s if instance.wind else 0
    for name, group in instance.fleet.items():
        if wind_m_s >= group.drone.speed_m_s:
            raise InstanceError(
                f"wind: speed_m_s is {wind_m_s:g}, but must be below the drone's airspeed of "
                f"{group.drone.speed_m_s:g} m/s{f' in group {name!r}' if name else ''}"
            )
    for name, value in ("wind", wind_m_s), ("altitude_m", instance.altitude_m):
        if value and instance.flight_time_s is not None:
            raise InstanceError(
                f"{name} cannot be applied to the explicit times in flight_time_s; "
                "include it in them, or drop the matrix"
            )


def _check_zones(instance: "Instance") -> None:
    if instance.no_fly and instance.flight_time_s is not None:
        raise InstanceError(
            "no-fly zones cannot be applied to the explicit times in flight_time_s; "
            "include the detours in them, or drop the matrix"
        )
    if instance.geographic:
        for zone in instance.no_fly:
            zone.check_degrees()


def _first_repeated(names: Iterable[str]) -> str | None:
    return next((name for name, uses in Counter(names).items() if uses > 1), None)


def _coordinates(site: Site) -> str:
    if site.lat is not None:
        return "lat and lon"
    return "no coordinates" if site.x is None else "x and y"

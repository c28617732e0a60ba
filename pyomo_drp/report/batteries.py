"""The batteries that each hive needs, in words."""

from pyomo_drp.problem.batteries import ByGroup, batteries_needed
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report import wording

HEADING = "Batteries needed, with those in the drones"


def battery_counts(plan: Plan) -> dict[str, str]:
    """By hive, such as "7 with 2 chargers". It is empty where batteries are not counted."""
    if (instance := plan.instance) is None:
        return {}
    chargers = {hive.id: hive.chargers for hive in instance.hives}
    return {
        hive: f"{needed.total():,}{_by_group(needed)} with {_chargers(chargers[hive])}"
        for hive, needed in batteries_needed(instance, plan.routes).items()
    }


def battery_lines(plan: Plan) -> list[str]:
    if not (counts := battery_counts(plan)):
        return []
    return [f"{HEADING}:", *(wording.printable(f"  {h}: {text}") for h, text in counts.items())]


def _by_group(needed: ByGroup) -> str:
    if None in needed:
        return ""
    return f" ({', '.join(f'{count:,} for {group}' for group, count in needed.items())})"


def _chargers(count: int | None) -> str:
    return "any number of chargers" if count is None else wording.counted(count, "charger")

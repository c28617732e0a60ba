"""Which of a workbook's sheets holds the table for a role."""

from collections.abc import Sequence

from pyomo_drp.formats.tables.choices import SHEET_FLAGS, TableChoices, quoted
from pyomo_drp.formats.tables.headers import SITE_ROLES, Role, mentions, same_name, words_of
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.problem.errors import InstanceError


def table_of(sheets: Sequence[Sheet], role: Role, choices: TableChoices) -> Table:
    """The sheet that the user named for a role, or else the likeliest, with its header checked."""
    title = choices.title(role)
    sheet = _likeliest(sheets, role, choices) if title is None else _titled(sheets, role, title)
    table = Table(sheet, role, choices)
    table.check_header()
    return table


def _titled(sheets: Sequence[Sheet], role: Role, title: str) -> Sheet:
    for sheet in sheets:
        if sheet.title and same_name(sheet.title, title):
            return sheet
    if not sheets[0].title:
        raise InstanceError(f"{sheets[0].place}: {SHEET_FLAGS[role]} applies only to a workbook")
    raise InstanceError(
        f"{SHEET_FLAGS[role]} {quoted(str(title))} is none of the sheets that may list the {role}: "
        f"{'; '.join(sheet.place for sheet in sheets)}"
    )


def _likeliest(sheets: Sequence[Sheet], role: Role, choices: TableChoices) -> Sheet:
    """The one sheet for a role: known by its title, or else by its columns."""
    # A title such as "Delivery hubs" speaks of both roles, and so tells nothing.
    rivals = dict.fromkeys((*SITE_ROLES, role))
    named = [s for s in sheets if [r for r in rivals if mentions(s.title, r)] == [role]]
    if role == "places" and not named:  # A sheet called Customers may list them.
        named = [s for s in sheets if mentions(s.title, role) and _fits(s, role, choices)]
    fitting = named or list(sheets)
    if len(fitting) > 1:
        fitting = [s for s in fitting if _fits(s, role, choices)] or fitting
    if named:  # "Orders" comes before "Late orders".
        fitting = [sheet for sheet in fitting if len(words_of(sheet.title)) == 1] or fitting
    if len(fitting) > 1:
        raise InstanceError(
            f"cannot tell which sheet lists the {role}: "
            f"{'; '.join(sheet.place for sheet in fitting)}. "
            f"Name it, as in {SHEET_FLAGS[role]} {quoted(fitting[0].title)}"
        )
    return fitting[0]


def _fits(sheet: Sheet, role: Role, choices: TableChoices) -> bool:
    if role == "groups":  # Hives may have a count of drones too.
        fleet = Table(sheet, role, choices)
        telling = any(map(fleet.has, ("count", "speed_m_s", "range_km", "endurance_s")))
        return telling and not Table(sheet, "hives", choices).located()
    table = Table(sheet, "customers", choices)
    if role == "places":
        return Table(sheet, role, choices).located() and not table.has("demand_kg")
    if choices.gazetteer and table.has("place") and not table.located():
        return role == "customers"
    placeless = choices.flight_times_given
    if (placeless or table.located()) and table.has("demand_kg"):
        return role == "customers"
    return role == "hives" and (placeless or Table(sheet, role, choices).located())

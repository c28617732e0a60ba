"""A plan as an Excel workbook: the schedule, a summary, and what the pilots load.

Programs take the first sheet, or the active one, and its columns by name or by number. So their
columns keep their places on that sheet, folded away, and those for people follow them.
"""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from pyomo_drp.formats.ooxml import escaped
from pyomo_drp.optional import require
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report import wording
from pyomo_drp.report.assumptions import cautions
from pyomo_drp.report.batteries import battery_counts
from pyomo_drp.report.pilot.loading import Load, loads
from pyomo_drp.report.punctuality import by_priority, late_orders, priority_rows
from pyomo_drp.report.schedule import schedule, tidy, with_details

_WIDEST_COLUMN = 70


def write_xlsx(plan: Plan, path: Path) -> None:
    book = require("openpyxl", "Writing an .xlsx file").Workbook()
    stops = [_with_time_cells(tidy(row)) for row in schedule(plan)]
    rows = with_details(plan, [a | b for a, b in zip(stops, _for_people(plan, stops), strict=True)])
    sheet = book.active
    sheet.title = "Schedule"
    _fill_table(sheet, rows)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions
    _fold(sheet, stops)
    summary = book.create_sheet("Summary")
    _fill(summary, _summary(plan))
    _embolden(summary["A"])
    if len(by_priority(plan)) > 1:
        _fill_table(book.create_sheet("By priority"), _filled(priority_rows({"": plan})))
    if plan.instance is not None and (loading := _loading(plan, plan.instance)):
        _fill_table(pilots := book.create_sheet("Loading"), loading)
        pilots.freeze_panes = "A2"
        pilots.auto_filter.ref = pilots.dimensions
    book.save(path)


def _loading(plan: Plan, instance: Instance) -> list[dict[str, Any]]:
    """For each trip, what the pilot loads in which order, and which mission to open."""
    launch = "Launch" if wording.has_clock(plan) else "Launch from start"

    def row(load: Load) -> dict[str, Any]:
        route = load.route
        order = load.order
        return {
            launch: timedelta(seconds=round((instance.day_start_s or 0) + route.launch_s)),
            "Hive": route.launch,
            "Drone": route.drone,
            "Group": route.group,
            "Trip": load.trip,
            "Mission": load.mission,
            "Load in this order": load.turn or "nothing",
            "Order": order.id if order else f"ferry flight to {route.landing}",
            "Place": order and order.place,
            "Parcel (kg)": order.demand_kg if order and order.delivers else None,
            "Pickup (kg)": (order and order.pickup_kg) or None,
            "Stop": load.stop,
        }

    return _filled([row(load) for load in loads(plan, instance)])


def _for_people(plan: Plan, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The plain columns. No heading differs only in its case from one that programs read."""
    start_s = (plan.instance and plan.instance.day_start_s) or 0
    time = "Time" if wording.has_clock(plan) else "Time from start"

    def span(seconds: float | None, from_s: float = 0) -> timedelta | None:
        return None if seconds is None else timedelta(seconds=round(from_s + seconds))

    def plain(row: dict[str, Any]) -> dict[str, Any]:
        is_order = row["action"] in (*wording.VISITS, "unserved")
        return {
            "Drone no.": row.get("drone", row["route"]),
            "Drone group": row.get("group"),
            "Trip no.": row.get("trip"),
            time: span(row["arrival_s"], start_s),
            "Step": row["action"].capitalize(),
            "Where": row.get("place") or row["site"],
            "Order": row["site"] if is_order and "place" in row else None,
            "Parcel (kg)": row["parcel_kg"],
            "Pickup (kg)": row.get("pickup_kg"),
            "Waited": span(row.get("wait_s")),
            "Promised by": span(row.get("due_s"), start_s),
            "Back by": span(row.get("return_by_s"), start_s),
            "Late by": span(row.get("late_s") or None),
            "Why unserved": row.get("reason"),
        }

    return _filled([*map(plain, rows)])


def _filled(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows without the columns that are empty throughout."""
    used = {name for row in rows for name, value in row.items() if value not in (None, "")}
    return [{name: value for name, value in row.items() if name in used} for row in rows]


def _fold(sheet: Any, rows: list[dict[str, Any]]) -> None:
    """Hide the programs' columns and the turns of detours, in groups that a click opens."""
    if not rows:
        return
    *folded, first_plain = (cell.column_letter for cell in sheet[1][: len(rows[0]) + 1])
    turns = (sheet.row_dimensions[n] for n, row in enumerate(rows, 2) if row["action"] == "turn")
    for line in (*(sheet.column_dimensions[letter] for letter in folded), *turns):
        line.hidden = True
        line.outlineLevel = 1
    left = require("openpyxl.styles", "Writing an .xlsx file").Alignment(horizontal="left")
    for cells in sheet.iter_rows(min_col=len(folded) + 1):
        for cell in cells:  # Or a time on the right would run into the text beside it.
            cell.alignment = left
    sheet.column_dimensions[first_plain].collapsed = True
    sheet.sheet_format.outlineLevelCol = 1
    selection = sheet.sheet_view.selection[0]
    selection.activeCell = selection.sqref = f"{first_plain}2"


def _fill_table(sheet: Any, rows: list[dict[str, Any]]) -> None:
    _fill(sheet, [*map(list, rows[:1]), *(list(row.values()) for row in rows)])
    _embolden(sheet[1])


def _with_time_cells(row: dict[str, Any]) -> dict[str, Any]:
    """Clock times as a spreadsheet stores them, so that they sort and subtract."""

    def stored(text: str) -> timedelta:
        hours, minutes, seconds = map(int, text.split(":"))
        return timedelta(hours=hours, minutes=minutes, seconds=seconds)

    return row | {name: stored(v) for name, v in row.items() if v and name.endswith("_time")}


def _summary(plan: Plan) -> list[Sequence[Any]]:
    return [
        ("name", wording.title(plan)),
        ("size", wording.extent(plan)),
        ("status", plan.status),
        ("proof", ". ".join(wording.proof(plan))),
        ("latency_s", plan.latency_s),
        ("lower_bound_s", plan.lower_bound_s),
        *(_wider_summary(plan) if wording.is_wide(plan) else ()),
        ("open hives", wording.open_hive_names(plan)),
        *((f"batteries: {hive}", count) for hive, count in battery_counts(plan).items()),
        *((caution.topic, caution.with_advice) for caution in cautions(plan)),
        *(("warning", remark) for remark in wording.remarks(plan)),
    ]


def _wider_summary(plan: Plan) -> list[Sequence[Any]]:
    soft = plan.instance is not None and plan.instance.soft_deadlines
    groups = wording.group_names(plan)
    return [
        ("objective", plan.objective),
        *((f"objective: {name}", cost) for name, cost in wording.objective_parts(plan).items()),
        ("lower_bound", plan.lower_bound),
        ("unserved", len(wording.unserved(plan))),
        *([("late", len(late_orders(plan)))] if soft else ()),
        *((f"group: {group}", wording.group_extent(plan, group)) for group in groups),
    ]


def _fill(sheet: Any, rows: list[Sequence[Any]]) -> None:
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            cell = sheet.cell(row, column)
            if isinstance(value, str):
                # Typed and formatted as text, =A1 and 007 stay as they are, even when edited.
                cell.value = escaped(wording.printable(value))
                cell.data_type = "s"
                cell.number_format = "@"
            else:
                cell.value = value
    for column, values in enumerate(zip(*rows, strict=True), 1):
        width = min(_WIDEST_COLUMN, 4 + max(len(str(value)) for value in values))
        sheet.column_dimensions[sheet.cell(1, column).column_letter].width = width


def _embolden(cells: Iterable[Any]) -> None:
    styles = require("openpyxl.styles", "Writing an .xlsx file")
    for cell in cells:
        cell.font = styles.Font(name=cell.font.name, size=cell.font.sz, bold=True)

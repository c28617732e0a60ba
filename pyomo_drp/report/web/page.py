"""The self-contained HTML report, and the shorter view for a notebook."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from pyomo_drp.formats.messages import Note
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, days_of, drones_based
from pyomo_drp.problem.sites import Hive
from pyomo_drp.report import batteries, wording
from pyomo_drp.report.assumptions import cautions, group_facts, instance_facts
from pyomo_drp.report.colours import group_colours
from pyomo_drp.report.course import compared, hindsight_lines, replanning_lines
from pyomo_drp.report.gauges import battery_left, gauge_name
from pyomo_drp.report.layout import has_coordinates, length_m
from pyomo_drp.report.punctuality import (
    LateOrder,
    by_priority,
    late_orders,
    priority_rows,
)
from pyomo_drp.report.web.markup import Html, asset, table, tag
from pyomo_drp.report.web.svg_map import svg_map
from pyomo_drp.report.web.timeline import (
    ORDER_WORDS,
    flights,
    off_shift_s,
    order_cells,
    wait_histogram,
)

_NEAR_GAP = 0.01  # A plan that is proven to be this near the best needs no second look.


def write_html(plan: Plan, path: Path) -> None:
    script = asset("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        Html(
            '<meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        ),
        tag("title", wording.title(plan)),
        tag("style", asset("shared.css"), asset("report.css")),
    )
    body = tag("body.drp", tag("main", _sections(plan)), tag("script", script))
    path.write_text(f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n", encoding="utf-8")


def _sections(plan: Plan) -> Iterator[Html]:
    verdict, _ = wording.proof(plan)
    yield tag(
        "header",
        tag("div", tag("h1", wording.title(plan)), tag("p", wording.extent(plan))),
        tag(f"div.proof.{_standing(plan)}", tag("b", verdict)),
    )
    yield _terms("figures", _figures(plan))
    yield _terms("lesser", _lesser_figures(plan))
    if facts_to_know := [caution.fact for caution in cautions(plan)]:
        yield _card("Bear in mind", _listed(facts_to_know), kind="card.remarks")
    yield _planners_notes(plan)
    if changes := replanning_lines(plan):
        yield _card("What has changed", _listed(changes), kind="card.remarks")
    if len(by_priority(plan)) > 1 or plan.hindsight:
        hint = tag(
            "p.hint", " ".join(["The most urgent orders come first.", *hindsight_lines(plan)])
        )
        rows = table(priority_rows(compared(plan)), left=["Priority", "Plan"])
        yield _card("By priority", hint, tag("div.orders.priorities", rows))
    yield from _overview(plan)
    if late := late_orders(plan):
        yield _card(f"Late orders: {len(late):,}", _late(plan, late))
    if unserved := wording.unserved(plan):
        yield _card(f"Unserved orders: {len(unserved):,}", _unserved(plan))
    if plan.instance is not None:
        yield _assumptions(plan, plan.instance)
    if plan.routes:
        yield _card("Drones", tag("p.hint", _timeline_hint(plan)), flights(plan))


def _standing(plan: Plan) -> str:
    """The verdict's class. Amber is for a plan that may be well short of the best."""
    if plan.status == "optimal":
        return "optimal"
    if plan.gap is None:
        return "replayed" if wording.is_over(plan) else "feasible"
    return "near" if plan.gap <= _NEAR_GAP else "feasible"


def _overview(plan: Plan) -> Iterator[Html]:
    instance = plan.instance
    if instance is not None and has_coordinates(instance):
        yield tag("div.overview", _card("Map", svg_map(plan, instance)), tag("aside", _aside(plan)))
    else:
        lack = "the sites have no coordinates" if instance else "the plan came without its instance"
        yield tag("p.hint", f"There is no map, since {lack}.")
        yield tag("aside.alone", _aside(plan))


def _assumptions(plan: Plan, instance: Instance) -> Html:
    groups = tag("div.groups", _groups(plan, instance)) if instance.groups else None
    facts = _terms("facts", instance_facts(instance))
    return _card("Assumptions", facts, groups, kind="card.assumptions")


def _planners_notes(plan: Plan) -> Html:
    """What is proven and how the input was read, folded away. The fold counts the warnings."""
    remarks = wording.remarks(plan)
    warnings = sum(not isinstance(remark, Note) for remark in remarks)
    count = f": {wording.counted(warnings, 'warning')} about the input" if warnings else ""
    notes = [wording.proof(plan)[1], *(caution.with_advice for caution in cautions(plan)), *remarks]
    return tag("details.notes", tag("summary", f"For the planner{count}"), _listed(notes))


def _listed(lines: list[str]) -> Html:
    return tag("ul", (tag("li", line) for line in lines))


def _timeline_hint(plan: Plan) -> str:
    start = "the start of the day" if wording.is_wide(plan) else "launch"
    counted = "" if wording.has_clock(plan) else f", counted from {start}"
    hint = f"Times are worst-case{counted}. Open a row for its stops."
    return hint + _timeline_key(plan)


def _timeline_key(plan: Plan) -> str:
    """A sentence for each kind of mark that the timeline has."""
    hint = ""
    if plan.instance and any(wording.window(plan, c) for c in plan.instance.customers):
        hint += " A pale bar is an order's window, and a grey stretch is a wait on the ground."
    if not all(route.customers for route in plan.routes):
        hint += " A dotted line is a ferry flight."
    if late_orders(plan):
        hint += " A red ring is a late order."
    end_s = max(route.landing_s for route in plan.routes)
    if any(off_shift_s(plan, route, end_s) for route in plan.routes):
        hint += " A row is shaded outside its shift."
    return hint


def _groups(plan: Plan, instance: Instance) -> Iterator[Html]:
    colours = group_colours(plan)
    for name, group in instance.fleet.items():
        heading = tag("h3", name, style=f"--route:{colours[name]}" if colours else None)
        yield tag("div", heading, _terms("facts", group_facts(plan, instance, group)))


def _done_at(plan: Plan, order: LateOrder, done: str) -> str:
    return wording.when(plan, order.done_s) if order.done == done else ""


def _late(plan: Plan, late: dict[str, LateOrder]) -> Html:
    outcomes = dict.fromkeys(order.done for order in late.values())
    heading = wording.noun(plan).capitalize()
    rows = [
        {
            heading: wording.called(plan, site),
            "How late": order.words,
            "Due": wording.when(plan, order.due_s),
            **{done.capitalize(): _done_at(plan, order, done) for done in outcomes},
            "Drone": str(order.drone),
            "Priority": order_cells(plan, site)["Priority"],
            "Cost": f"{order.cost:,.2f}",
        }
        for site, order in late.items()
    ]
    return tag("div.orders", table(rows, left=[heading, "How late"]))


def _unserved(plan: Plan) -> Html:
    def cells(site: str) -> dict[str, str]:
        if plan.instance is None:
            return {}
        order = plan.instance.customer(site)
        return {
            "Parcel kg": f"{order.demand_kg:.2f}" if order.delivers else "",
            "Pickup kg": f"{order.pickup_kg:.2f}" if order.pickup_kg else "",
            **order_cells(plan, site),
            "Skip cost": f"{order.skip_cost:,.2f}" if order.skip_cost else "",
        }

    heading = wording.noun(plan).capitalize()
    rows = [
        {heading: wording.called(plan, site), "Reason": wording.reason(plan, site), **cells(site)}
        for site in wording.unserved(plan)
    ]
    return tag("div.orders", table(rows, left=[heading, "Reason", *ORDER_WORDS]))


def _aside(plan: Plan) -> Iterator[Html]:
    if not wording.is_latency(plan) and len(parts := wording.objective_parts(plan)) > 1:
        whole = sum(parts.values())
        rows = [
            {"Part": name.capitalize(), "Cost": f"{cost:,.2f}", "Share": f"{cost / whole:.0%}"}
            for name, cost in parts.items()
        ]
        yield _card("Objective", table(rows, left=["Part"]))
    if waits_s := list(wording.waits_s(plan).values()):
        noun = wording.noun(plan)
        yield _card(f"{noun.capitalize()}s by waiting time", wait_histogram(waits_s, noun))
    if counts := batteries.battery_counts(plan):
        rows = [{"Hive": hive, "Batteries": count} for hive, count in counts.items()]
        yield _card(batteries.HEADING, tag("div.hives", table(rows, left=["Hive", "Batteries"])))
    used = len({hive for route in plan.routes for hive in (route.launch, route.landing)})
    yield _card(f"Hives used: {used}", _hives(plan), kind="card.stretch")


def _card(heading: str, *content: Html | None, kind: str = "card") -> Html:
    return tag(f"section.{kind}", tag("h2", heading), content)


def _terms(kind: str, terms: Iterator[tuple[str, object]]) -> Html:
    return tag(f"dl.{kind}", (tag("div", tag("dt", name), tag("dd", text)) for name, text in terms))


def _figures(plan: Plan) -> Iterator[tuple[str, object]]:
    """What a manager asks first."""
    served = sum(len(route.customers) for route in plan.routes)
    instance = plan.instance
    yield "Orders served", _share(served, served + len(wording.unserved(plan)))
    if instance is not None:
        figures = by_priority(plan).values()
        kept = sum(priority.on_time for priority in figures)
        promised = sum(priority.promised for priority in figures)
        yield (
            "On time",
            (_share(kept, promised, " promised") if promised else tag("small", "No deadlines")),
        )
    if waits_s := wording.waits_s(plan).values():
        yield "Mean wait", _duration(sum(waits_s) / len(waits_s))
    trips = wording.counted(len(plan.routes), "trip")
    yield "Drones", (f"{len(days_of(plan.routes)):,}", tag("small", f" on {trips}"))
    if instance is not None and has_coordinates(instance):
        km = sum(length_m(instance, route) for route in plan.routes) / 1000
        name = "Distance flown" if instance.flight_time_s is None else "Distance in straight lines"
        yield name, (f"{km:,.1f}", tag("small", " km"))


def _share(part: int, whole: int, of_what: str = "") -> tuple[object, ...]:
    return f"{part:,}", tag("small", f" of {whole:,}{of_what}")


def _lesser_figures(plan: Plan) -> Iterator[tuple[str, object]]:
    if not wording.is_latency(plan):
        yield "Objective", f"{plan.objective:,.{2 if plan.objective < 1e4 else 0}f}"
    yield "Total waiting time", (f"{plan.latency_s:,.1f}", tag("small", " s"))
    if waits_s := wording.waits_s(plan).values():
        yield "Longest wait", _duration(max(waits_s))
    if ferry_s := sum(route.duration_s or 0 for route in plan.routes if not route.customers):
        yield "Time on ferry flights", _duration(ferry_s)
    yield from _energy_figures(plan)


def _energy_figures(plan: Plan) -> Iterator[tuple[str, object]]:
    if energy_wh := sum(route.energy_wh or 0 for route in plan.routes):
        whole = all(route.energy_wh is not None for route in plan.routes)
        name = "Fleet energy" if whole else "Energy, where known"
        yield name, (f"{energy_wh / 1000:,.2f}", tag("small", " kWh"))
    shares = (battery_left(plan, route) for route in plan.routes)
    if known := [share for share in shares if share is not None]:
        name = f"Lowest {gauge_name(plan).lower()} at landing"
        yield name, (f"{100 * min(known):z.0f}", tag("small", "%"))


def _duration(seconds: float) -> tuple[object, ...]:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes:,}", tag("small", " min "), str(second), tag("small", " s")


def _hives(plan: Plan) -> Html:
    launches = Counter(route.launch for route in plan.routes)
    landings = Counter(route.landing for route in plan.routes)
    served = Counter(route.launch for route in plan.routes for _ in route.customers)
    hives = plan.instance.hives if plan.instance else ()
    limit = {hive.id: f" of {hive.capacity}" for hive in hives if hive.capacity is not None}
    based = drones_based(plan.routes)
    heading = f"{wording.noun(plan).capitalize()}s"
    reloads = based.total() < len(plan.routes)  # Capacity counts drones, not their trips.
    rows = [
        {
            "Hive": hive,
            "Drones": f"{based[hive]}{limit.get(hive, '')}" if reloads else "",
            "Launches": f"{launches[hive]}{'' if reloads else limit.get(hive, '')}",
            "Landings": str(landings[hive]),
            heading: f"{served[hive]:,}",
        }
        for hive in dict.fromkeys([*(hive.id for hive in hives), *launches, *landings])
        if launches[hive] or landings[hive]
    ]
    return tag("div.hives", table(rows, left=["Hive"]), _idle_hives(hives, {*launches, *landings}))


def _idle_hives(hives: Sequence[Hive], used: set[str]) -> Iterator[Html]:
    idle = [hive for hive in hives if hive.id not in used]
    for heading, is_open in ("Always open, with no flight", True), ("Unused", False):
        if names := [hive.id for hive in idle if hive.always_open == is_open]:
            yield tag("p.hint", f"{heading}: {', '.join(names)}")

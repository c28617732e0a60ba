"""How plans, instances and analyses show in a notebook.

Each is a fragment with no script, whose styles touch nothing around it.
"""

from collections.abc import Iterable, Iterator

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report import wording
from pyomo_drp.report.assumptions import fleet_facts, instance_facts
from pyomo_drp.report.batteries import battery_lines
from pyomo_drp.report.course import hindsight_lines, replanning_lines
from pyomo_drp.report.layout import has_coordinates
from pyomo_drp.report.punctuality import late_lines
from pyomo_drp.report.text import NAME_COLUMNS, Block, TextTable, route_rows
from pyomo_drp.report.web.markup import Html, asset, table, tag
from pyomo_drp.report.web.svg_map import svg_map, svg_of_sites

_MOST_ROUTES = 20
_MOST_SITES = 2500  # A larger map would make the notebook slow to save and to open.


def plan_html(plan: Plan) -> str:
    to_fly = wording.numbered_routes_to_fly(plan)
    shown = dict(list(to_fly.items())[:_MOST_ROUTES])
    instance = plan.instance
    verdict, meaning = wording.proof(plan)
    waiting = f"Total waiting time {plan.latency_s:,.1f} s. "
    notes = [wording.routes_left_out(len(to_fly) - len(shown))] if to_fly != shown else []
    for lines_of in (
        late_lines,
        wording.unserved_lines,
        replanning_lines,
        battery_lines,
        hindsight_lines,
        wording.foresight_lines,
    ):
        notes += lines_of(plan)
    return _fragment(
        tag("p", tag("b", wording.title(plan)), f": {wording.extent(plan)}"),
        _paragraphs([*wording.group_lines(plan), *wording.hive_lines(plan)]),
        _paragraphs(wording.objective_lines(plan)),
        tag("p", waiting, tag("b", verdict), f". {meaning}"),
        svg_map(plan, instance) if instance and _is_drawn(instance) else None,
        table(route_rows(plan, shown), left=NAME_COLUMNS),
        _paragraphs(notes),
    )


def instance_html(instance: Instance) -> str:
    sizes = (
        wording.counted(len(instance.customers), "order"),
        wording.counted(len(instance.hives), "hive"),
        wording.counted(instance.all_drones, "drone"),
    )
    facts = [*instance_facts(instance), *fleet_facts(instance)]
    rows = [{"Assumption": name, "Value": text} for name, text in facts]
    return _fragment(
        tag("p", tag("b", instance.name or "Instance"), f": {', '.join(sizes)}"),
        svg_of_sites(instance) if _is_drawn(instance) else None,
        table(rows, left=["Assumption", "Value"]),
        _paragraphs(instance.remarks),
    )


def blocks_html(blocks: Iterable[Block]) -> str:
    """Lines and tables. The first line is a heading."""
    heading, *rest = blocks
    return _fragment(tag("p", tag("b", heading)), map(_block, rest))


def _block(block: Block) -> Html | None:
    if isinstance(block, TextTable):
        return table(block.rows, left=block.left) if block.rows else None
    if block.startswith("  - "):
        return tag("p.item", block.removeprefix("  - "))
    return tag("p", block) if block else None


def _is_drawn(instance: Instance) -> bool:
    return len(instance.sites) <= _MOST_SITES and has_coordinates(instance)


def _paragraphs(lines: Iterable[str]) -> Iterator[Html]:
    return (tag("p", line) for line in lines)


def _fragment(*children: object) -> str:
    kind = "div.drp.notebook.tex2jax_ignore.mathjax_ignore"  # A $ in a name starts no formula.
    return str(tag(kind, tag("style", asset("shared.css")), children))

"""Several plans of one day side by side, as when fleets of different sizes are compared."""

from collections.abc import Mapping

from pyomo_drp.problem.batteries import batteries_needed
from pyomo_drp.problem.plan import Plan, days_of
from pyomo_drp.report import wording
from pyomo_drp.report.punctuality import by_priority, priority_cells
from pyomo_drp.report.text import table


def comparison_text(heading: str, plans: Mapping[str, Plan | str]) -> str:
    """A row for each plan, and then the waits by priority. A text says why there is no plan."""
    found = {name: plan for name, plan in plans.items() if isinstance(plan, Plan)}
    summaries = [{heading: name, **_summary(plan)} for name, plan in found.items()]
    failures = [f"{heading} {name}: {why}" for name, why in plans.items() if name not in found]
    parts = (
        table(summaries, left=["Proof", "Open hives"]),
        table(_wait_rows(heading, found), left=["Priority"]),
        failures,
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _summary(plan: Plan) -> dict[str, str]:
    needed = batteries_needed(plan.instance, plan.routes) if plan.instance else {}
    batteries = sum(by_group.total() for by_group in needed.values())
    return {
        "Flying": f"{len(days_of(plan.routes)):,}",
        "Trips": f"{len(plan.routes):,}",
        "Objective": f"{plan.objective:,.1f}",
        "Batteries": f"{batteries:,}" if batteries else "",
        "Proof": wording.proof(plan)[0],
        "Open hives": wording.open_hive_names(plan),
    }


def _wait_rows(heading: str, plans: Mapping[str, Plan]) -> list[dict[str, str]]:
    figures = {name: by_priority(plan) for name, plan in plans.items()}
    priorities = sorted({priority for each in figures.values() for priority in each}, reverse=True)
    return [
        {
            "Priority": wording.priority(plan, priority) if priorities[1:] else "",
            heading: name,
            **priority_cells(figures[name][priority], with_percentile=True),
        }
        for priority in priorities
        for name, plan in plans.items()
    ]

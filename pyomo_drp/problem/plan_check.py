"""The check of a stated plan: its routes are flown anew, and all that it claims is compared."""

from collections.abc import Iterator

from pyomo_drp.problem.evaluation import evaluate, fees_of, proves
from pyomo_drp.problem.faults import TOLERANCE, missed_deadlines
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, still_to_fly


def check_plan(instance: Instance, plan: Plan) -> list[str]:
    """The rules that a plan breaks, in words. The list is empty for a valid plan."""
    expect("instance", instance, Instance)
    expect("plan", plan, Plan)
    flown, faults = evaluate(instance, plan)
    if flown is None:
        return faults
    return [
        *faults,
        *_broken_promises(instance, flown),
        *_misstatements(instance, plan, flown),
        *_proof_faults(plan, fees_of(flown)),
    ]


def _broken_promises(instance: Instance, plan: Plan) -> Iterator[str]:
    """The deadlines that a finished day has missed, such as a replayed one, on trips of its own."""
    if plan.instance is None or still_to_fly(plan):
        return
    for number, route in enumerate(plan.routes, 1):
        if not instance.has_flown(route):
            yield from (f"route {number} {miss}" for miss in missed_deadlines(plan.instance, route))


def _slack(value: float) -> float:
    return TOLERANCE * max(1.0, value)


def _misstatements(instance: Instance, plan: Plan, flown: Plan) -> Iterator[str]:
    if abs(flown.latency_s - plan.latency_s) > _slack(flown.latency_s):
        yield (
            f"the plan states a latency of {plan.latency_s:.4f} s, "
            f"but its routes give {flown.latency_s:.4f} s{_hasty_launch(plan, flown)}"
        )
    elif abs(flown.objective - plan.objective) > _slack(flown.objective):
        yield (
            f"the plan states an objective of {plan.objective:.4f}, "
            f"but its routes give {flown.objective:.4f}"
        )
    for customer in sorted(set(plan.unserved) - set(flown.unserved)):
        cause = "a route serves it" if customer in instance.site_index else "it is no customer"
        yield f"the plan lists {customer!r} as unserved, but {cause}"


def _hasty_launch(plan: Plan, flown: Plan) -> str:
    """The end of a message, if the plan has a drone launch again before it can."""
    stated = (plan.as_stated or plan).routes
    for number, (said, route) in enumerate(zip(stated, flown.routes, strict=False), 1):
        if 0 < said.launch_s < route.launch_s - _slack(route.launch_s):
            return (
                f", as route {number} cannot launch at {said.launch_s:.1f} s; its drone and its "
                f"parcels are ready at {route.launch_s:.1f} s"
            )
    return ""


def _proof_faults(plan: Plan, fees: float) -> Iterator[str]:
    """The proof is not repeated, but the status and the bound must agree with the objective."""
    if plan.lower_bound_s is not None:
        bound = plan.lower_bound_s
        value = plan.latency_s
        name = "latency"
        unit = " s"
        fees = 0.0
    elif plan.lower_bound is not None:
        bound = plan.lower_bound
        value = plan.objective
        name = "objective"
        unit = ""
    else:
        return
    if bound > value + _slack(value):
        yield f"the lower bound of {bound:.4f}{unit} is above the plan's {name}"
    if plan.status == "optimal" and not proves(bound, value, fees):
        yield (
            f"the plan claims to be optimal, but its lower bound of {bound:.4f}{unit} "
            f"is below its {name} of {value:.4f}{unit}"
        )

"""An implicit model, its expansion and the layered model are the same model."""

import gc
import io
import pickle
import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from brute_force import least_objective
from day_rules import RULES, busy, extended
from model_checks import (
    assert_solves_to,
    best_latency,
    highs_optimum,
    objective,
    plans_of,
    seeds,
    town,
    varied,
    violations,
    without_batteries,
)
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.gdp import Disjunction
from random_instances import fleet_instance

import pyomo_drp as drp
from pyomo_drp.blocks import lazy, size

pytestmark = pytest.mark.filterwarnings("ignore:.*seems to want")
LAYERS = pyo.TransformationFactory("drp.layers")


def implicit(instance=None):
    return drp.build_model(instance or town(), implicit=True)


def rows_of(m):
    """Each active row as text, by name."""
    rows = m.component_data_objects(pyo.Constraint, active=True)
    return {row.name: str(row.expr) for row in rows}


@pytest.mark.parametrize("seed", seeds(10, 40))
def test_an_expansion_has_the_rows_of_the_layered_model(seed):
    instance, form = fleet_instance(seed, 3, 2, ferries=False), ("flow", "big_m")[seed % 2]
    m, layered = (
        drp.build_model(instance, energy_form=form, implicit=own) for own in (True, False)
    )
    LAYERS.apply_to(m)
    assert rows_of(m) == rows_of(layered)
    names = (
        [v.name for v in own.component_data_objects(pyo.Var, sort=True)] for own in (m, layered)
    )
    assert next(names) == next(names)


@pytest.mark.parametrize("seed", seeds(15, 45))
def test_random_rules_give_the_optimum_of_brute_force_before_and_after_expansion(seed):
    rules = [RULES[seed % len(RULES)], *random.Random(seed).sample(RULES, 2)]
    m, best = extended(busy(seed), [*dict.fromkeys(rules)], seed, implicit=True)
    expansion = LAYERS.create_using(m)
    assert assert_solves_to(m, best).solver.iterations == 0
    assert_solves_to(expansion, best)
    if best is not None:
        LAYERS.apply_to(m)
        assert (pyo.value(objective(m)), violations(m)) == (pytest.approx(best), [])


@pytest.mark.parametrize("seed", seeds(3, 16))
def test_a_plain_mip_solver_agrees_on_the_expansion(seed):
    instance = without_batteries(busy(seed))
    rules = random.Random(seed).sample([r for r in RULES if "energy" not in r.__name__], 2)
    m, best = extended(instance, rules, seed, implicit=True)
    m.energy.deactivate()
    LAYERS.apply_to(m)
    assert highs_optimum(m) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", seeds(16, 60))
def test_it_takes_real_fleets_with_ferry_flights(seed):
    instance = fleet_instance(seed)
    m, best = implicit(instance), least_objective(instance)
    assert_solves_to(m, best)
    if best is not None:
        plan = m.routing.plan()
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(best))
        fresh = implicit(instance)
        fresh.routing.load_plan(plan)
        assert pyo.value(objective(fresh)) == pytest.approx(best)


@pytest.mark.parametrize(
    "name",
    [
        *(f"routing.{n}" for n in ("fleet_size", "hive_limit", "launch_capacity", "landing_rule")),
        *("load_flow.payload", "energy.battery", "energy"),
    ],
)
@pytest.mark.parametrize("deletes", [False, True])
def test_a_lifted_limit_stays_lifted(name, deletes):
    instance = replace(varied(town(4), payload_kg=2.2), max_hives=1, min_drones=None)
    layered, m = drp.build_model(instance), implicit(instance)
    for own in layered, m:
        component = own.find_component(name)
        component.parent_block().del_component(component) if deletes else component.deactivate()
    best = pyo.SolverFactory("drp.vndm").solve(layered).problem.upper_bound
    assert_solves_to(m, None if best == float("inf") else best)
    LAYERS.apply_to(m)
    assert rows_of(m) == rows_of(layered)


def test_an_altered_stock_row_or_expression_is_kept():
    instance = without_batteries(
        replace(town(), hives=[replace(h, capacity=None) for h in town().hives])
    )
    layered, m = drp.build_model(instance), implicit(instance)
    for own in layered, m:
        own.routing.hive_limit.set_value(sum(own.routing.open.values()) <= 1)
        own.routing.latency += 500 * own.routing.arc["H1", "C1"]
    best = pyo.SolverFactory("drp.vndm").solve(layered).problem.upper_bound
    assert best > best_latency(instance)
    assert_solves_to(m, best)
    assert_solves_to(LAYERS.create_using(m), best)


def write(suffix):
    return lambda m, folder: m.write(str(folder / f"model.{suffix}"))


def solve_by(name, factory=pyo.SolverFactory):
    return lambda m, _: factory(name).solve(m)


OTHERS = {
    **{suffix: write(suffix) for suffix in ("lp", "nl", "mps")},
    **{n: solve_by(n) for n in ("highs", "appsi_highs", "gurobi_direct", "appsi_gurobi", "drp.oa")},
    **{f"new {n}": solve_by(n, NewSolverFactory) for n in ("gurobi_direct", "gurobi_persistent")},
}


@pytest.mark.parametrize("other", OTHERS)
def test_any_other_solver_or_writer_stops_with_a_message(other, tmp_path):
    m = implicit()
    with pytest.raises((ValueError, KeyError), match=r"implicit.*drp\.vndm.*drp\.layers"):
        OTHERS[other](m, tmp_path)
    assert all(opened.value is None for opened in m.routing.open.values())


@pytest.mark.parametrize("suffix", ["gms", "bar"])
def test_the_older_writers_stop_too(suffix, tmp_path):
    with pytest.raises(RuntimeError, match="StandIn"):
        write(suffix)(implicit(), tmp_path)


def test_it_holds_only_what_was_used_and_a_loop_or_slice_misses_nothing():
    m = implicit(drp.generate_instance(200))
    assert len([*m.component_data_objects((pyo.Var, pyo.Constraint, pyo.Expression))]) < 300
    sites = len(m.routing.instance.sites)
    assert len([*m.routing.arc[:, "C1"]]) == sites - 1
    assert len(m.routing.arc) == len([*m.routing.arcs]) == 200 * (2 * sites - 201)
    assert ("C1", "C2") in m.routing.arc
    assert m.routing.arcs.last() == [*m.routing.arcs][-1]
    m.routing.position[:, 3].fix(0)
    assert all(m.routing.position[c, 3].fixed for c in m.routing.customers)
    for key in ("C1", "C1"), ("H1", "H2"), ("C1", "nowhere"):
        with pytest.raises(KeyError):
            m.routing.arc[key]


def test_a_loop_over_too_many_members_is_refused(monkeypatch):
    monkeypatch.setattr(lazy, "MOST_MEMBERS", 10)
    with pytest.raises(ValueError, match=r"routing\.arc has \d+ members"):
        implicit().routing.arc.values()


def test_a_member_made_after_the_solve_has_the_plans_value():
    m = implicit()
    assert_solves_to(m, best_latency(town()))
    legs = {
        r.stops[n : n + 2]: kg for r in m.routing.plan().routes for n, kg in enumerate(r.load_kg)
    }
    assert {leg for leg, arc in m.routing.arc.items() if pyo.value(arc)} == legs.keys()
    assert all(load.value == legs.get(leg, 0) for leg, load in m.load_flow.load.items())


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_keeps_its_plan_and_follows_its_own_params(copy):
    m = implicit()
    m.toll = pyo.Param(initialize=0, mutable=True)
    first = min(plans_of(town()))[1][0][:2]
    m.total_wait.expr += m.toll * m.routing.arc[first]
    assert_solves_to(m, best_latency(town()))
    other = copy(m)
    assert other.routing.plan() == m.routing.plan()
    other.toll = 1e5
    without = (s for s, routes in plans_of(town()) if all(r[:2] != first for r in routes))
    assert_solves_to(other, min(without))
    assert pyo.value(m.routing.arc[first]) == 1
    other.pprint(ostream=(text := io.StringIO()))
    other.display(ostream=text)
    assert "visit_once" in text.getvalue()


def test_a_solution_may_be_loaded_later():
    m = implicit()
    results = pyo.SolverFactory("drp.vndm").solve(m, load_solutions=False)
    with pytest.raises(ValueError, match="holds no plan"):
        m.routing.plan()
    m.solutions.load_from(results)
    assert m.routing.plan().latency_s == pytest.approx(best_latency(town()))


@pytest.mark.parametrize("options", [{}, {"accelerate": False, "neighbourhoods": 1, "beta": 1}])
def test_vndm_borrows_layers_for_a_rule_that_needs_them(options):
    m, (_, (route, *_)) = implicit(), min(plans_of(town()))
    m.spare = pyo.Var(bounds=(3, 9))
    m.total_wait.expr += m.spare
    m.not_both = pyo.Constraint(expr=m.routing.arc[route[:2]] * m.routing.arc[route[1:3]] == 0)
    best = min(s for s, routes in plans_of(town()) if all(r[:3] != route[:3] for r in routes))
    pyo.SolverFactory("drp.vndm").solve(m, **options)
    assert (pyo.value(m.total_wait), violations(m)) == (pytest.approx(best + 3), [])
    assert m.routing.plan().latency_s == pytest.approx(best)
    assert m.routing.component("launch_needs_open") is None


def test_such_a_rule_is_refused_by_name_where_the_layers_would_not_fit(monkeypatch):
    m = implicit()
    m.square = pyo.Constraint(expr=m.routing.latency**2 <= 1e9)
    monkeypatch.setattr(size, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match=r"square is nonlinear.*layers.*memory"):
        pyo.SolverFactory("drp.vndm").solve(m)
    with pytest.raises(drp.InstanceError, match="implicit=True"):
        LAYERS.apply_to(m)
    m.square.deactivate()
    assert_solves_to(m, best_latency(town()))


def test_a_rule_that_needless_ferry_flights_would_meet_is_refused():
    m = implicit(replace(town(), ferry=True, max_trips=None))
    m.busy = pyo.Constraint(expr=m.energy.total >= 5000)
    with pytest.raises(ValueError, match="busy wants more energy"):
        pyo.SolverFactory("drp.vndm").solve(m)
    with pytest.raises(drp.InstanceError, match="ferry"):
        LAYERS.apply_to(m)


def test_a_large_expansion_has_only_the_layers_that_limits_allow_or_rules_use(monkeypatch):
    monkeypatch.setattr(size, "_FEW_LAYERED_ARCS", 0)
    instance = varied(drp.generate_instance(8, drones=5), payload_kg=3)
    m, needed = implicit(instance), len(drp.build_model(instance).routing.layers)
    m.routing.position[:, 8].fix(0)
    assert len(LAYERS.create_using(m).routing.layers) == needed < 7
    m.rule = pyo.Constraint(expr=m.routing.position["C1", 7] + m.routing.position["C1", 8] <= 0)
    expansion = LAYERS.create_using(m)
    assert len(expansion.routing.layers) == 7
    assert_solves_to(expansion, drp.solve(instance).latency_s)
    m.load_flow.payload.deactivate()
    assert len(LAYERS.create_using(m).routing.layers) == 8


@pytest.mark.parametrize("order", [["gdp.bigm"], ["drp.layers", "gdp.bigm"]])
def test_a_disjunction_over_its_names_can_be_transformed(order):
    m, (_, (route, *_)) = implicit(), min(plans_of(town()))
    m.either = Disjunction(expr=[[m.routing.arc[route[n : n + 2]] <= 0] for n in (0, 1)])
    for name in order:
        pyo.TransformationFactory(name).apply_to(m)
    best = min(s for s, routes in plans_of(town()) if all(r[:3] != route[:3] for r in routes))
    assert_solves_to(m, best)


@pytest.mark.parametrize("sort", [True, False, pyo.SortComponents.ORDERED_INDICES])
def test_a_sorted_loop_misses_no_member(sort):
    layered = drp.build_model(town())
    for name in "routing.arc", "routing.position", "load_flow.load":
        expected = [key for key, _ in layered.find_component(name).items(sort)]
        assert [key for key, _ in implicit().find_component(name).items(sort)] == expected
        assert [v.index() for v in implicit().find_component(name).values(sort)] == expected


def test_a_component_outlives_its_model():
    arc = implicit().routing.arc
    load = implicit().load_flow.load
    gc.collect()
    assert len([*arc.values()]) == len([*load.values()]) == len(implicit().routing.arcs)

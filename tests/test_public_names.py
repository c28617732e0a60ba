"""What editors, `help` and the manual show of the public names."""

import inspect
import re
from pathlib import Path

import jedi
import pytest
from sample_plans import village

import pyomo_drp as drp

ROOT = Path(__file__).parents[1]
BLOCKS = {
    "RoutingBlock": ({"instance", "assume_limits", "implicit"}, {"open", "arc", "latency", "plan"}),
    "LoadFlowBlock": ({"routing"}, {"load"}),
    "EnergyBlock": ({"load_flow", "form"}, {"total", "battery"}),
    "TimingBlock": ({"routing"}, {"arrival_s", "wait_s"}),
    "TripConstraint": ({"routing", "rule", "monotone"}, set()),
    "TripCost": ({"routing", "rule", "monotone"}, {"total"}),
}


@pytest.mark.parametrize("name", drp.__all__)
def test_each_has_a_docstring_of_its_own_and_is_in_the_reference(name):
    doc = getattr(drp, name).__doc__
    assert doc
    assert not doc.startswith(f"{name}(")  # A dataclass makes such a one for itself.
    assert re.search(rf"(:: |`){name}\b", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))


def test_the_classes_that_users_get_back_are_public():
    plan = drp.solve(village().instance)
    simulation = drp.simulate(plan.instance, plan, samples=2)
    diagnosis = drp.diagnose(plan.instance)
    results = [
        *(simulation, simulation.routes[0], simulation.days[1]),
        *(diagnosis, diagnosis.remedies[0]),
        *(plan.statistics, drp.replan(plan.instance, plan, 0).changes),
    ]
    assert {type(result).__name__ for result in results} <= set(drp.__all__)


@pytest.mark.parametrize("name", BLOCKS)
def test_an_editor_sees_a_blocks_arguments_and_components(name, tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    arguments, components = BLOCKS[name]

    def script(line):
        return jedi.Script(f"import pyomo_drp as drp\n{line}", project=jedi.Project(ROOT))

    (signature,) = script(f"drp.{name}(").get_signatures()
    assert arguments <= {parameter.name for parameter in signature.params}
    assert components <= {each.name for each in script(f"drp.{name}().").complete()}
    assert arguments <= set(inspect.signature(getattr(drp, name)).parameters)

"""A program written against a release keeps working."""

import ast
import json
import re
from collections import defaultdict
from pathlib import Path

import public_face
import pyomo.environ as pyo
import pytest

import pyomo_drp as drp


@pytest.fixture(params=["release1", "release2", "release3", "release4"])
def face(request):
    return json.loads((Path(__file__).with_name(request.param) / "face.json").read_bytes())


def breaks(old, new):
    """How calls that fit the old parameters would fail, or change meaning, with the new.

    A default that is a dataclass may gain a last field that is None.
    """
    old, new = ([(*p.split(" ", 2), "")[:3] for p in side or []] for side in (old, new))
    by_name = {name: (kind, default) for name, kind, default in new}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        new_kind, new_default = by_name.pop(name, (None, None))
        widened = (kind, new_kind) == ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")
        if new_kind != kind and not widened:
            faults.append(f"{name} is gone, or is passed in another way")
        elif "POSITIONAL" in kind and [p[0] for p in new].index(name) != place:
            faults.append(f"{name} has moved")
        elif default and default not in (new_default, re.sub(r", \w+=None\)$", ")", new_default)):
            faults.append(f"{name} has another default")
    needed = (
        name for name, (kind, default) in by_name.items() if not default and "VAR" not in kind
    )
    return faults + [f"{name} is new and has no default" for name in needed]


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, d=3, c=2, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_only_optional_additions_count_as_compatible(new, fits):
    old = public_face.parameters(lambda a, b=1, *, c=2: 0)
    assert (breaks(old, public_face.parameters(new)) == []) == fits


def test_released_names_take_released_calls(face):
    released, now = face["signatures"], public_face.signatures()
    assert released.keys() - now.keys() == set()
    faults = {name: breaks(old, now[name]) for name, old in released.items() if old is not None}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize("part", ["exceptions", "components", "solver_options", "flags"])
def test_what_was_released_is_still_there(face, part):
    now = getattr(public_face, part)()
    assert {name: now.get(name) for name in face[part]} == face[part]


def test_the_other_spellings_of_options():
    m, solver = drp.build_model(public_face.windy_town()), pyo.SolverFactory("drp.vndm")
    assert solver.solve(m, timelimit=0).solver.termination_condition == "maxTimeLimit"
    with pytest.raises(ValueError, match="invalid value for configuration 'neighbourhoods'"):
        solver.solve(m, neighborhoods=0)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in Path(drp.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path))
    assert "Instance" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}

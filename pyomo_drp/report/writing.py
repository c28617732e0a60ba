"""Writing a plan to the kind of file that its extension names."""

import json
import os
from pathlib import Path

from pyomo_drp.formats.atomic import check_writable, whole_file
from pyomo_drp.formats.plan_json import plan_document
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write the file whole, or leave what was there."""
    check_output(path, plan.instance)
    with whole_file(Path(path)) as draft:
        draft.write_text(json.dumps(plan_document(plan), indent=1) + "\n", encoding="utf-8")


def check_output(path: str | os.PathLike[str], instance: Instance | None = None) -> None:
    """Raise now what writing a plan of `instance` to `path` would raise after a solve."""
    if Path(path).suffix.lower() != ".json":
        raise InstanceError(f"{path}: the extension must be .json")
    check_writable(Path(path))

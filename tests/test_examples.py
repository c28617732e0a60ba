"""Every example runs, and prints what the gallery's index shows."""

import subprocess
import sys
from pathlib import Path

import pytest

GALLERY = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("script", sorted(GALLERY.glob("*.py")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_the_index_shows_the_real_output(script, tmp_path):
    command = [sys.executable, "-W", "error::UserWarning:pyomo_drp.solvers.reading.waste", script]
    output = subprocess.check_output(command, cwd=tmp_path, text=True)
    section = (GALLERY / "README.md").read_text(encoding="utf-8").partition(f"({script.name})")[2]
    assert f"```text\n{output}```" in section.partition("\n## ")[0]
    for picture in tmp_path.glob("*.png"):
        assert f"({picture.name})" in section and (GALLERY / picture.name).exists()

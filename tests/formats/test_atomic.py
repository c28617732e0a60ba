import os

import pytest

import pyomo_drp as drp
from pyomo_drp.formats.atomic import check_writable, whole_file


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_write_goes_through_a_link_and_keeps_the_permissions(tmp_path):
    target, link = tmp_path / "real.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to(target)
    mode = target.stat().st_mode
    with whole_file(link) as draft:
        assert draft.suffix == ".csv"
        draft.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode) == ("new", mode)


def test_checking_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "plan.json")
    assert not list(tmp_path.iterdir())


UNWRITABLE = [("no/plan.json", "no folder"), (".", "a folder")]
if os.name == "posix":  # Windows takes an overlong name for that of a file that is not there yet.
    UNWRITABLE.append(("x" * 300, "too long"))


@pytest.mark.parametrize(("name", "cause"), UNWRITABLE)
def test_a_path_that_cannot_be_written_is_refused_with_its_cause(tmp_path, name, cause):
    with pytest.raises(drp.InstanceError, match=f"cannot be written: .*{cause}"):
        check_writable(tmp_path / name)

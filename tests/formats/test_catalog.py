"""The catalog of columns agrees with the classes that rows become, and with the manual."""

from dataclasses import fields
from pathlib import Path

import pytest

import pyomo_drp as drp
from pyomo_drp.formats.tables.columns.catalog import FIELDS, ORIGIN_PREFIX
from pyomo_drp.formats.tables.columns.specs import Cells

MANUAL = Path(__file__).parents[2] / "docs" / "files.md"


@pytest.mark.parametrize(("role", "site"), [("customers", drp.Customer), ("hives", drp.Hive)])
def test_each_field_is_a_keyword_of_its_site(role, site):
    specs = [spec for spec in FIELDS[role] if spec.cells is not Cells.PAIR]
    names = {spec.name.removeprefix(ORIGIN_PREFIX) for spec in specs} - {"kind"}
    assert names - {field.name for field in fields(site)} == set()


def test_each_key_is_used_once_and_is_in_the_manual():
    keys = [spec.key for specs in FIELDS.values() for spec in specs]
    assert len(set(keys)) == len(keys)
    manual = MANUAL.read_text(encoding="utf-8")
    assert [key for key in keys if f"`{key}`" not in manual] == []

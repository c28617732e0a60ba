import pytest

import pyomo_drp as drp


@pytest.fixture
def read_sheets(tmp_path):
    """Save the texts as orders.csv and hives.csv, and read them."""

    def read(orders, hives, codec="utf-8", **options):
        (tmp_path / "orders.csv").write_bytes(orders.encode(codec))
        (tmp_path / "hives.csv").write_bytes(hives.encode(codec))
        return drp.read_instance(
            tmp_path / "orders.csv", hives=tmp_path / "hives.csv", drones=1, **options
        )

    return read

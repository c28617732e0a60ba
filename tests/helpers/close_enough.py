"""Comparison with figures that were computed elsewhere, as their last bits vary by processor."""

from dataclasses import fields, is_dataclass

import pytest


def assert_close(actual, expected, where="value"):
    """Like `==` for nested dataclasses, tuples and lists, but floats may differ by rounding."""
    if is_dataclass(expected):
        assert type(actual) is type(expected), where
        for name in [field.name for field in fields(expected) if field.compare]:
            assert_close(getattr(actual, name), getattr(expected, name), f"{where}.{name}")
    elif isinstance(expected, tuple | list):
        assert type(actual) is type(expected), where
        assert len(actual) == len(expected), where
        for index, item in enumerate(expected):
            assert_close(actual[index], item, f"{where}[{index}]")
    elif isinstance(expected, float):
        close = pytest.approx(expected, rel=1e-12, abs=1e-9)
        assert actual == close, f"{where} is {actual}, not {expected}"
    else:
        assert actual == expected, f"{where} is {actual!r}, not {expected!r}"

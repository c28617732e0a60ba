"""Imports of the packages that only an extra installs."""

from importlib import import_module
from typing import Any

EXTRAS = {
    "matplotlib": "plot",
    "openpyxl": "excel",
    "pandas": "pandas",
    "pyproj": "geo",
    "python_calamine": "excel",
    "scipy": "zones",
    "shapely": "zones",
    "vrplib": "vrplib",
}


def require(module: str, purpose: str) -> Any:
    """Import `module`, or raise an ImportError that names the extra to install."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the {package} package: run `pip install {package}`, "
            f'or `pip install ".[{EXTRAS[package]}]"` in the pyomo-drp folder'
        ) from error

"""apci: an open rebuild of the CMI Mortality Projections Model from public data. It is not the CMI's product.

This module runs before every layer, so it imports each public name only when that name is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from apci.api.projecting import blend, calibration, fit, floor, old_age, projection, projections, scale
    from apci.catalogue.base_tables import base_table
    from apci.catalogue.calibration import ApciProjection, Calibration
    from apci.catalogue.projection import Projection
    from apci.engine.base_table import BaseTable
    from apci.engine.errors import ApciError, ApciWarning, ConvergenceError, InputError

_MODULES = {
    "apci.api.projecting": "blend calibration fit floor old_age projection projections scale",
    "apci.catalogue.base_tables": "base_table",
    "apci.catalogue.calibration": "ApciProjection Calibration",
    "apci.catalogue.projection": "Projection",
    "apci.engine.base_table": "BaseTable",
    "apci.engine.errors": "ApciError ApciWarning ConvergenceError InputError",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = [
    "ApciError",
    "ApciProjection",
    "ApciWarning",
    "BaseTable",
    "Calibration",
    "ConvergenceError",
    "InputError",
    "Projection",
    "base_table",
    "blend",
    "calibration",
    "fit",
    "floor",
    "old_age",
    "projection",
    "projections",
    "scale",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("apci")
    if name not in _HOMES:
        raise AttributeError(f"module 'apci' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

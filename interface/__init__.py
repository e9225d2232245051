"""apci: an open rebuild of the CMI Mortality Projections Model from public data. It is not the CMI's product.

This module runs before every layer, so it imports each public name only when that name is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from apci.api.backtesting import Backtest, backtest
    from apci.api.batching import batch
    from apci.api.building import build, demo, release, verify
    from apci.api.exporting import export
    from apci.api.extension import extend
    from apci.api.imports import import_projection
    from apci.api.listing import available
    from apci.api.own_population import fit_population
    from apci.api.points import value_points
    from apci.api.previewing import backtest_preview, preview
    from apci.api.projecting import blend, calibration, fit, floor, old_age, projection, projections, scale
    from apci.api.reporting import compare, compare_releases, report
    from apci.api.simulating import backtest_simulation, simulate
    from apci.catalogue.base_tables import base_table
    from apci.catalogue.calibration import ApciProjection, Calibration
    from apci.catalogue.projection import Projection
    from apci.engine.base_table import BaseTable
    from apci.engine.errors import ApciError, ApciWarning, ConvergenceError, InputError

_MODULES = {
    "apci.api.backtesting": "Backtest backtest",
    "apci.api.batching": "batch",
    "apci.api.building": "build demo release verify",
    "apci.api.exporting": "export",
    "apci.api.extension": "extend",
    "apci.api.imports": "import_projection",
    "apci.api.listing": "available",
    "apci.api.own_population": "fit_population",
    "apci.api.points": "value_points",
    "apci.api.previewing": "backtest_preview preview",
    "apci.api.projecting": "blend calibration fit floor old_age projection projections scale",
    "apci.api.reporting": "compare compare_releases report",
    "apci.api.simulating": "backtest_simulation simulate",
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
    "Backtest",
    "BaseTable",
    "Calibration",
    "ConvergenceError",
    "InputError",
    "Projection",
    "available",
    "backtest",
    "backtest_preview",
    "backtest_simulation",
    "base_table",
    "batch",
    "blend",
    "build",
    "calibration",
    "compare",
    "compare_releases",
    "demo",
    "export",
    "extend",
    "fit",
    "fit_population",
    "floor",
    "import_projection",
    "old_age",
    "preview",
    "projection",
    "projections",
    "release",
    "report",
    "scale",
    "simulate",
    "value_points",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("apci")
    if name not in _HOMES:
        raise AttributeError(f"module 'apci' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Fit the model to a user's own population, and keep the calibration under a name."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from apci.catalogue.calibration import Calibration, require_weights_in_window
from apci.catalogue.imported import imported_names
from apci.catalogue.stored import check_own_name, save_own_calibration
from apci.catalogue.workspace import Workspace, WorkspaceLike
from apci.engine.basics import Sex
from apci.engine.dataset import build_dataset
from apci.engine.errors import ApciWarning, ConvergenceError, InputError, first_few
from apci.engine.experience import Experience
from apci.engine.figures import ANNUAL_COLUMNS, Figures
from apci.engine.fit import fit_apci
from apci.engine.fitted import ApciFit
from apci.engine.settings import DatasetSettings, FitSettings, split
from apci.formats.calibration_file import CalibrationFile
from apci.formats.user.population import read_population
from apci.formats.user.reading import TableSource
from apci.formats.user.values import parse_sex, tidy

CORE_AGES, CORE_YEARS = (20, 100), 41
FEWEST_AGES = FEWEST_YEARS = 10
_AREAS = {
    "ew": "EW",
    "e&w": "EW",
    "england and wales": "EW",
    "england & wales": "EW",
    "uk": "UK",
    "united kingdom": "UK",
}


def fit_population(
    files: TableSource | Sequence[TableSource] = (),
    *,
    name: str,
    deaths: TableSource | None = None,
    exposures: TableSource | None = None,
    sex: str | None = None,
    area: str | None = None,
    skip_bad_cells: bool = False,
    replace: bool = False,
    workspace: WorkspaceLike = None,
    **settings: Any,
) -> list[Calibration]:
    """Check and fit each sex in some files, save the calibration as `name`, and return it for each sex.

    `deaths` and `exposures` are for tables that do not say which they are. `settings` are those of the dataset and
    the fit. By default the window is ages 20-100 by the latest 41 years, as far as the data goes, and the all-age
    adjustment is made but not the high-age one.
    """
    workspace = Workspace.at(workspace)
    _require_free_name(name, workspace)
    dataset, fitting, projecting = split(settings)
    if projecting:
        raise InputError(f"{next(iter(projecting))} does not change the fit. Give it when you project.")
    fit_settings = FitSettings(**fitting)
    annual = _read(files, deaths, exposures, sex, area)
    window = _window(annual, dataset)
    require_weights_in_window(fitting.get("weights", {}), window)
    figures = Figures(_without_bad_cells(annual, window, skip_bad_cells))

    experiences = {each: build_dataset(figures, each, window).experience for each in figures.sexes}
    fits = {each: _fit(experience, fit_settings, each) for each, experience in experiences.items()}
    stored = save_own_calibration(CalibrationFile(name, window, fits), figures, workspace, replace=replace)
    return [Calibration.of(stored, each) for each in fits]


def _require_free_name(name: str, workspace: Workspace) -> None:
    check_own_name(name)
    if name.casefold() in map(str.casefold, imported_names(workspace)):
        raise InputError(f"There is already an imported projection called {name}. Choose another name.")


def _read(files: Any, deaths: Any, exposures: Any, sex: str | None, area: str | None) -> pd.DataFrame:
    listed = [files] if isinstance(files, str | Path | pd.DataFrame) else list(files)
    named = [
        (source, measure) for source, measure in ((deaths, "deaths"), (exposures, "exposure")) if source is not None
    ]
    if not listed and not named:
        raise InputError("Give the files of deaths and exposures.")
    if area is not None and tidy(area) not in _AREAS:
        raise InputError(f"There is no area called {area!r}. Choose EW or UK.")
    sources = [*((source, None) for source in listed), *named]
    chosen = parse_sex(sex) if sex else None
    return _common_years(read_population(sources, sex=chosen, area=_AREAS[tidy(area)] if area else None))


def _common_years(annual: pd.DataFrame) -> pd.DataFrame:
    """Cut to the span of years that has both measures for every sex."""
    spans = [rows.groupby("sex")["year"].agg(["min", "max"]) for rows in _by_measure(annual)]
    first, last = max(span["min"].max() for span in spans), min(span["max"].min() for span in spans)
    if first > last:
        raise InputError("The deaths and the exposures have no years in common. Check the files.")
    return annual.loc[annual["year"].between(first, last), ANNUAL_COLUMNS].reset_index(drop=True)


def _window(annual: pd.DataFrame, given: dict[str, Any]) -> DatasetSettings:
    """Return the dataset's settings, with any range that was not given taken from the data."""
    given = {"high_age_adjustment": False} | given
    first, last = annual["year"].min(), annual["year"].max()
    window = DatasetSettings(**({"years": (int(max(first, last - CORE_YEARS + 1)), int(last))} | given))
    if window.years[0] < first or window.years[1] > last:
        raise InputError(f"The data has deaths and exposures for {first}-{last}. Choose --years within that.")
    _require_length("years", window.years, FEWEST_YEARS)

    youngest, oldest, open_top = _single_ages(annual[annual["year"].between(*window.years)], window)
    top = f"{oldest}, and then an open group that is not a single age" if open_top else str(oldest)
    rebuild = ", or try --high-age-adjustment if only the exposures stop there" if open_top else ""
    if "ages" in given and (window.ages[0] < youngest or window.ages[1] > oldest):
        raise InputError(f"The data has ages {youngest} to {top}. Choose --ages within {youngest}-{oldest}{rebuild}.")
    if "ages" not in given and (youngest > CORE_AGES[0] or oldest < CORE_AGES[1]):
        ages = max(youngest, CORE_AGES[0]), min(oldest, CORE_AGES[1])
        _require_length("ages", ages, FEWEST_AGES)
        _warn(f"The data has ages {youngest} to {top}, so ages {ages[0]}-{ages[1]} are fitted rather than 20-100.")
        window = window.changed(ages=ages)
    _require_length("ages", window.ages, FEWEST_AGES)
    return window


def _by_measure(annual: pd.DataFrame) -> list[pd.DataFrame]:
    return [annual.dropna(subset=measure) for measure in ("deaths", "exposure")]


def _single_ages(annual: pd.DataFrame, window: DatasetSettings) -> tuple[int, int, bool]:
    """Return the lowest and highest single age that both measures have, and whether an open group comes next."""
    measures = _by_measure(annual)
    if any(rows.empty for rows in measures):
        raise InputError(f"The data has no figures for {window.years[0]}-{window.years[1]}. Choose other --years.")
    youngest = max(rows.groupby("sex")["age"].min().max() for rows in measures)
    # The high-age adjustment makes single ages out of the exposures' open group.
    limiting = measures[:1] if window.high_age_adjustment else measures
    oldest = min(rows.groupby("sex")["age"].max().min() for rows in limiting)
    open_from = min((age for rows in limiting for age in rows.loc[rows["open_age"], "age"]), default=np.inf)
    return int(youngest), int(min(oldest, open_from - 1)), bool(open_from <= oldest)


def _require_length(what: str, span: tuple[int, int], fewest: int) -> None:
    count = max(span[1] - span[0] + 1, 0)
    if count < fewest:
        raise InputError(
            f"The window is too short: it has {count} {what} ({span[0]}-{span[1]}), and at least {fewest} are needed "
            f"to tell trends by age, period and cohort apart. Widen --{what}, or add data."
        )


def _without_bad_cells(annual: pd.DataFrame, window: DatasetSettings, skip: bool) -> pd.DataFrame:
    """Refuse the window's cells that cannot be fitted or, if asked, empty them. Report every cell that is left out."""
    keys = ["sex", "year", "age"]
    top = window.ages[1]
    if window.high_age_adjustment:
        # Above this age every figure feeds the rebuild, which has its own checks and can do without none of them.
        top = min(top, window.join_age - window.survivor_years - 2)
    wanted = [annual["sex"].unique(), range(window.years[0], window.years[1] + 1), range(window.ages[0], top + 1)]
    single = annual[~annual["open_age"]].set_index(keys)
    cells = single.reindex(pd.MultiIndex.from_product(wanted, names=keys))
    faults = {
        "no figure for deaths": cells["deaths"].isna(),
        "no figure for exposure": cells["exposure"].isna() & cells["deaths"].notna(),
        "deaths but no exposure": (cells["deaths"] > 0) & (cells["exposure"] == 0),
    }
    found = [f"{fault} for {_name_cells(mask)}" for fault, mask in faults.items() if mask.any()]
    if found and not skip:
        raise InputError(
            f"The data has {'; and '.join(found)}. Correct the figures, narrow --ages or --years, "
            "or give --skip-bad-cells to leave those cells out of the fit."
        )
    empty = (cells["deaths"] == 0) & (cells["exposure"] == 0)
    for fault in [*found, *([f"no exposure and no deaths for {_name_cells(empty)}"] if empty.any() else [])]:
        _warn(f"Left out of the fit: {fault}.")
    if not found:
        return annual
    bad = cells.index[np.any(list(faults.values()), axis=0)]
    emptied = pd.DataFrame({"open_age": False, "deaths": 0.0, "exposure": 0.0}, index=bad)
    kept = [single.drop(bad, errors="ignore").reset_index(), annual[annual["open_age"]], emptied.reset_index()]
    return pd.concat(kept).sort_values(keys, ignore_index=True)[ANNUAL_COLUMNS]


def _name_cells(mask: pd.Series) -> str:
    """Name whole years as such, and other cells one by one."""
    whole = mask.groupby(["sex", "year"], sort=False).all()
    years = [f"{sex}s at every age in {year}" for sex, year in whole.index[whole]]
    cells = [f"{sex}s aged {age} in {year}" for sex, year, age in mask.index[mask] if not whole[sex, year]]
    return first_few([*years, *cells])


def _fit(experience: Experience, settings: FitSettings, sex: Sex) -> ApciFit:
    deaths, exposure = experience.deaths.sum(), experience.exposure.sum()
    if not 0 < deaths < exposure:
        raise InputError(
            f"In the window the {sex} data has {deaths:,.0f} deaths and {exposure:,.0f} years of exposure. Check that "
            "they are the right way round, and that exposures are not in thousands."
        )
    if len(empty := experience.ages[experience.exposure.sum(axis=1) == 0]):
        raise InputError(f"The {sex} data has no exposure in any year at age {first_few(empty)}. Narrow --ages.")
    try:
        return fit_apci(experience, settings)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"{error} The {sex} data has {deaths:,.0f} deaths, which may be too few. Narrow --ages to where the deaths "
            "are, or smooth more (--s-kappa)."
        ) from None


def _warn(message: str) -> None:
    warnings.warn(message, ApciWarning, stacklevel=4)

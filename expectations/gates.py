"""The three gates of a release, and the two of a user's own population. Importing this imports Great Expectations."""

from collections.abc import Mapping

from apci.catalogue.build import Build
from apci.engine.basics import Sex
from apci.engine.dataset import Dataset
from apci.engine.figures import Figures
from apci.engine.fitted import ApciFit
from apci.engine.settings import DatasetSettings
from apci.expectations import (
    annual_cells,
    annual_years,
    calibration_data,
    england_wales,
    fits,
    life_table,
    outputs,
    population,
    weekly,
)
from apci.expectations.annual_figures import Inputs
from apci.expectations.fits import Fitted
from apci.expectations.output_grids import Outputs
from apci.expectations.population_figures import Population
from apci.expectations.results import Check
from apci.expectations.runner import run_suites

# One fault fails several checks, and the first is reported first. So those that say most plainly what it is lead.
FILE_SUITES = (
    annual_years.SEXES_SUITE,
    *annual_cells.SUITES,
    *annual_years.SUITES,
    *england_wales.SUITES,
    *weekly.SUITES,
    *life_table.SUITES,
)
DATASET_SUITES = calibration_data.SUITES
FIT_SUITES = fits.SUITES
OUTPUT_SUITES = outputs.SUITES
POPULATION_SUITES = population.SUITES
POPULATION_FIT_SUITES = fits.OWN_SUITES


def check_files(build: Build) -> list[Check]:
    """Judge the figures as read. The build needs its sources and figures."""
    return run_suites("files", FILE_SUITES, Inputs(build))


def check_dataset(build: Build) -> list[Check]:
    """Judge what is about to be fitted. The build needs its datasets too."""
    return run_suites("dataset", DATASET_SUITES, Inputs(build))


def check_outputs(build: Build) -> list[Check]:
    """Judge what is about to be published. The build needs its fits and tables too."""
    checks = run_suites("outputs", FIT_SUITES, Fitted(build.datasets, build.fits))
    return checks + run_suites("outputs", OUTPUT_SUITES, Outputs(build))


def check_population(figures: Figures, dataset_settings: DatasetSettings) -> list[Check]:
    """Judge any population's figures, at the ages and years to be fitted, before its dataset is built."""
    return run_suites("files", POPULATION_SUITES, Population(figures, dataset_settings))


def check_population_fit(datasets: Mapping[Sex, Dataset], fits: Mapping[Sex, ApciFit]) -> list[Check]:
    return run_suites("outputs", POPULATION_FIT_SUITES, Fitted(datasets, fits, tuple(datasets)))

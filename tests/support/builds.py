"""Releases computed in this process, without Prefect or the checks, for tests of what comes after."""

from dataclasses import replace

from apci.catalogue.build import Build
from apci.catalogue.inputs import assemble
from apci.catalogue.outputs import output_tables
from apci.catalogue.stored import write_calibration
from apci.engine.basics import SEXES
from apci.engine.dataset import build_dataset
from apci.engine.fit import fit_apci


def compute(release, located, **more):
    """Return the finished Build of a definition, given its files as {name: Located}."""
    sources = {file: located[file] for file in release.files}
    earlier = {file: located[file] for file in release.earlier_weekly if file in located}
    figures = assemble(release, {file: found.contents for file, found in sources.items()})
    datasets = {sex: build_dataset(figures, sex, release.dataset_settings) for sex in SEXES}
    fits = {sex: fit_apci(dataset.experience, release.fit_settings) for sex, dataset in datasets.items()}
    build = Build(release, release.name, sources=sources, earlier_weekly=earlier, figures=figures, **more)
    build = replace(build, datasets=datasets, fits=fits)
    return replace(build, tables=output_tables(build.calibrations))


def store(build, folder):
    """Write as much of a release as names, refits and comparisons need."""
    folder.mkdir(parents=True)
    write_calibration(folder, build.origin.file, build.figures)

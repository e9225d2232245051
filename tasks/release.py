"""The steps of the annual release, around its build, as Prefect tasks."""

import tempfile
from pathlib import Path

from apci.catalogue import new_release, versioning
from apci.catalogue.candidates import Candidate, candidates_in
from apci.catalogue.discovery import discover
from apci.catalogue.locate import fetch
from apci.catalogue.releases import Definition, save_definition
from apci.catalogue.revisions import Revision
from apci.catalogue.sources import pins_for
from apci.catalogue.workspace import Workspace
from apci.formats.source import read_source
from apci.tasks.build import step
from apci.tasks.progress import progress


@step
def define(year: int, workspace: Workspace) -> Definition:
    """Define a new year from the files in the sources folder or, if there is none, from the ONS's newest."""
    latest = new_release.method_for(year, workspace)
    progress(f"{year} is not in the catalogue, so it takes the method of {latest.name} and is named APCI_{year}")
    if workspace.sources_folder:
        return new_release.define_release(year, candidates_in(workspace.sources_folder), workspace)
    with tempfile.TemporaryDirectory(dir=workspace.state) as folder:
        since = latest.year if latest.weekly else latest.year + 1
        found = discover(year, Path(folder), since=since, life_tables=latest.life_table is not None)
        offered = [Candidate(path, read_source(path), url) for path, url in found]
        return new_release.define_release(year, offered, workspace)


@step
def fetch_sources(release: Definition, workspace: Workspace) -> None:
    fetch(pins_for(release.files, workspace), workspace)
    fetch(pins_for(release.earlier_weekly, workspace), workspace, optional=True)
    progress(f"The {len(release.files)} source files are in {workspace.raw}")


@step
def record(release: Definition, revision: Revision, workspace: Workspace, *, save: bool) -> None:
    if save:
        save_definition(release, workspace)
    versioning.record_release(release, revision, workspace)
    progress(f"{revision.name}: committed and tagged")


@step
def push(release: Definition, workspace: Workspace) -> str | None:
    return versioning.push_release(release, workspace)

"""Put a finished build in place, whole or not at all, keeping whatever it supersedes."""

import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path

from apci.catalogue.build import Build
from apci.catalogue.differences import differences
from apci.catalogue.manifest import altered_files, read_manifest, write_manifest
from apci.catalogue.releases import Definition
from apci.catalogue.revisions import Revision, record_revision
from apci.catalogue.sources import file_sha256
from apci.catalogue.stored import CALIBRATION_FILE, DEMO, MANIFEST_FILE, SUPERSEDED, Stored, write_calibration
from apci.catalogue.workspace import Workspace
from apci.engine.basics import INDEPENDENCE_NOTICE
from apci.engine.errors import ApciError, ApciWarning
from apci.formats.atomic import recover_folder, replacing_folder


def release_folder(release: Definition, workspace: Workspace) -> Path:
    return workspace.releases / (DEMO if release.synthetic else str(release.year))


def failure_folder(release: Definition, workspace: Workspace) -> Path:
    """Where a failed build leaves its quality report, apart from the release that it did not replace."""
    return workspace.releases / "failed" / release_folder(release, workspace).name


def superseded_folder(year: int, revision: int, workspace: Workspace) -> Path:
    return workspace.releases / SUPERSEDED / f"{year}_rev{revision}"


def previous_release(release: Definition, workspace: Workspace) -> Stored | None:
    """Return the release of the year before, if it is built and can be read."""
    folder = workspace.releases / str(release.year - 1)
    recover_folder(folder)
    if release.synthetic or not (folder / CALIBRATION_FILE).exists():
        return None
    previous = Stored(folder / CALIBRATION_FILE, workspace)
    try:
        _ = previous.figures
    except ApciError as error:
        warnings.warn(f"The reports leave out the release before. {error}", ApciWarning, stacklevel=2)
        return None
    return previous


def write_data(folder: Path, build: Build) -> None:
    """Write the tables, the calibration, and the figures from which it can be refitted."""
    marks = {"release": build.family, "notice": INDEPENDENCE_NOTICE, "caution": build.caution}
    for name, table in build.tables.items():
        marked = table.copy(deep=False)
        marked.attrs = marks
        marked.to_parquet(folder / f"{name}.parquet", index=False)
    write_calibration(folder, build.origin.file, build.origin.figures)


def publish(build: Build, revision: Revision, reports: Mapping[str, str], quality: str, workspace: Workspace) -> Path:
    """Publish a build with its reports, by file name. The caller holds the release's lock."""
    release = build.definition
    target = release_folder(release, workspace)
    with replacing_folder(target) as folder:
        write_data(folder, build)
        _write_texts(folder, reports)
        write_manifest(folder, build, revision.fingerprint, quality)
        if not release.synthetic:
            _keep_if_different(target, folder, revision, workspace)
            record_revision(revision, workspace)
    shutil.rmtree(failure_folder(release, workspace), ignore_errors=True)
    return target


def publish_failure(release: Definition, reports: Mapping[str, str], workspace: Workspace) -> Path:
    target = failure_folder(release, workspace)
    with replacing_folder(target) as folder:
        _write_texts(folder, reports)
    return target


def _write_texts(folder: Path, texts: Mapping[str, str]) -> None:
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def _keep_if_different(current: Path, new: Path, revision: Revision, workspace: Workspace) -> None:
    """Copy the current release aside, unless the new one repeats it."""
    if not current.exists() or not any(current.iterdir()):
        return
    try:
        old = read_manifest(current)
    except ApciError:
        kept = workspace.releases / SUPERSEDED / f"{revision.year}_unreadable_{_digest(current)}"
        reason = f"{current} had no readable manifest"
    else:
        kept = superseded_folder(revision.year, old.revision, workspace)
        if old.fingerprint != revision.fingerprint:
            reason = f"The figures or settings differ from those of {old.name}, so this build is {revision.name}"
        elif altered := altered_files(current, old):
            kept, reason = kept.with_name(f"{revision.year}_altered_{_digest(current)}"), f"In {current}, {altered[0]}"
        elif differences(current, new):
            kept = kept.with_name(f"{revision.year}_earlier_{_digest(current)}")
            reason = f"The same figures and settings gave other results with apci {old.libraries.get('apci')}"
        else:
            return
    keep_copy(current, kept)
    warnings.warn(f"{reason}. What was published is kept in {kept}.", ApciWarning, stacklevel=2)


def keep_copy(folder: Path, kept: Path) -> None:
    with replacing_folder(kept) as copy:
        shutil.copytree(folder, copy, dirs_exist_ok=True)


def _digest(folder: Path) -> str:
    """A short label that differs between folders with different files."""
    hashes = [int(file_sha256(path), 16) for path in folder.rglob("*") if path.is_file()]
    return f"{sum(hashes) % 16**8:08x}"


def built_folder(year: int | str, revision: int | None, workspace: Workspace) -> Path:
    """Return the folder of the current release, or of one revision."""
    current = workspace.releases / str(year)
    recover_folder(current)
    if (current / MANIFEST_FILE).exists() and revision in (None, read_manifest(current).revision):
        return current
    if revision and str(year).isdigit() and (kept := superseded_folder(int(year), revision, workspace)).exists():
        return kept
    which, flag = (f"Revision {revision} of release", f" --revision {revision}") if revision else ("Release", "")
    raise ApciError(
        f"{which} {year} is not in {workspace.releases}. Get a published one with `apci restore {year}{flag}`, "
        f"or run `apci build {year}`."
    )

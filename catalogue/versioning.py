"""Keep releases under git and DVC: set up a workspace, record a release under a tag, and get one back."""

import shutil
import tempfile
from pathlib import Path

from apci.catalogue.manifest import altered_files, read_manifest
from apci.catalogue.pipeline import PIPELINE_FILE, stage_names, write_pipeline
from apci.catalogue.publication import keep_copy, superseded_folder
from apci.catalogue.releases import DEFINITIONS_FILE, Definition, adopt_packaged_definitions, definition
from apci.catalogue.revisions import LEDGER_FILE, Revision, revision_name, revision_of
from apci.catalogue.sources import PINS_FILE, known_sources
from apci.catalogue.stored import MANIFEST_FILE
from apci.catalogue.summary import is_checkout, summarise_release
from apci.catalogue.version_control import VersionControl
from apci.catalogue.workspace import Workspace
from apci.engine.errors import ApciError
from apci.formats.atomic import write_text

# DVC takes "/raw/*" to cover the folder itself, and would then never see the pointers in it.
_IGNORED = ["/.apci/", "/demo/", "/raw/?*", "!/raw/*.dvc", "/releases/", "/calibrations/", "/projections/"]
_DVC_SETTINGS = {"core.analytics": "false", "core.check_update": "false"}
_WORKSPACE_FILES = [
    *(".gitignore", ".dvcignore", ".dvc/config", ".dvc/.gitignore"),
    *(PIPELINE_FILE, DEFINITIONS_FILE, PINS_FILE, LEDGER_FILE),
]


def initialise(workspace: Workspace) -> None:
    """Put a folder under git and DVC, with a stage for each release. It is safe to repeat."""
    workspace.raw.mkdir(parents=True, exist_ok=True)
    control = VersionControl(workspace)
    with workspace.lock("versioning"):
        if not (workspace.root / ".git").exists():
            control.git("init", "--quiet")
        if not (workspace.root / ".dvc").is_dir():
            control.dvc("init")
        config = workspace.root / ".dvc" / "config"
        for key, value in _DVC_SETTINGS.items():
            if not config.exists() or key.removeprefix("core.") not in config.read_text(encoding="utf-8"):
                control.dvc("config", key, value)
        _add_lines(workspace.root / ".gitignore", _IGNORED)
        if not is_checkout(workspace):
            adopt_packaged_definitions(workspace)
        write_pipeline(workspace)
        control.commit(_WORKSPACE_FILES, "Set up the apci workspace")


def _add_lines(path: Path, lines: list[str]) -> None:
    present = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    if missing := [line for line in lines if line not in present]:
        write_text(path, "\n".join([*present, *missing, ""]))


def track_sources(files: list[str], workspace: Workspace) -> list[str]:
    """Give each file in raw/ a DVC pointer, and return the pointers' paths."""
    VersionControl(workspace).dvc("add", *(f"raw/{file}" for file in files))
    return [f"raw/{file}.dvc" for file in files]


def record_release(release: Definition, revision: Revision, workspace: Workspace) -> None:
    """Commit and tag a release that has just been built. The tag comes last, so an interrupted run can be repeated."""
    control = VersionControl(workspace)
    with workspace.lock("versioning"), workspace.lock(f"release-{release.year}"):
        if read_manifest(workspace.releases / str(release.year)).fingerprint != revision.fingerprint:
            raise ApciError(
                f"Another build has just replaced {revision.name}. Run `apci release {release.year}` again."
            )
        summaries = [path.as_posix() for path in summarise_release(release.year, workspace)]
        write_pipeline(workspace)
        pointers = track_sources(release.files, workspace)
        control.dvc("commit", "--force", *stage_names(release.year))
        control.commit([*_WORKSPACE_FILES, "dvc.lock", *pointers, *summaries], f"Release {revision.name}")
        control.tag(revision.name, f"{revision.name}, fingerprint {revision.fingerprint}")


def push_release(release: Definition, workspace: Workspace) -> str | None:
    """Send a release and its sources to the default DVC remote, and return that remote's name if there is one."""
    control = VersionControl(workspace)
    if remote := control.default_remote():
        with workspace.lock("versioning"):
            control.dvc("push", "--with-deps", stage_names(release.year)[0])
    return remote


def restore_release(year: int, number: int | None, workspace: Workspace) -> Path:
    """Get a tagged revision and its source files from DVC's cache or remote, without moving the git checkout."""
    control = VersionControl(workspace)
    control.require_ready()
    release = definition(year, workspace)
    current = revision_of(release, known_sources(workspace), workspace).number
    tag = revision_name(release.name, number or current)
    if not control.has_tag(tag):
        tags = control.git("tag", "--list", f"{release.name}*").split()
        listed = f"The tags for {year} are {', '.join(tags)}" if tags else f"`apci release {year}` would publish one"
        raise ApciError(f"There is no git tag {tag} in {workspace.root}. {listed}.")
    target = (
        workspace.releases / str(year) if number in (None, current) else superseded_folder(year, number or 1, workspace)
    )
    with (
        workspace.lock("versioning"),
        workspace.lock(f"release-{year}"),
        tempfile.TemporaryDirectory(dir=workspace.state) as scratch,
    ):
        folder = Path(scratch, "release")
        control.dvc("get", "--rev", tag, "--out", str(folder), ".", f"releases/{year}")
        manifest = read_manifest(folder)
        if altered := altered_files(folder, manifest):
            raise ApciError(f"DVC's copy of {tag} is damaged: {altered[0]}.")
        _keep_other_revision(target, manifest.revision, year, workspace)
        keep_copy(folder, target)
        for file in manifest.pins:
            if not (workspace.raw / file).exists():
                control.dvc("get", "--rev", tag, "--out", str(Path(scratch, file)), ".", f"raw/{file}")
                workspace.raw.mkdir(exist_ok=True)
                shutil.move(Path(scratch, file), workspace.raw / file)
    return target


def _keep_other_revision(target: Path, restoring: int, year: int, workspace: Workspace) -> None:
    try:
        present = read_manifest(target).revision if (target / MANIFEST_FILE).exists() else restoring
    except ApciError:
        return
    if present != restoring:
        keep_copy(target, superseded_folder(year, present, workspace))

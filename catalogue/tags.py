"""The git tags of releases. A tag outlives any checkout, so it has the last word on what a name stands for."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from apci.catalogue.sources import file_sha256
from apci.catalogue.stored import MANIFEST_FILE
from apci.catalogue.version_control import VersionControl
from apci.catalogue.workspace import Workspace

_LISTED = re.compile(r"^(\S+?(?:_rev(\d+))?) .*fingerprint (\w+), manifest (\w+)$", re.MULTILINE)


@dataclass(frozen=True)
class Tag:
    name: str
    fingerprint: str
    #: The manifest holds the hash of every other file, so this one vouches for the whole folder.
    manifest_sha256: str

    def describes(self, folder: Path) -> bool:
        return (folder / MANIFEST_FILE).is_file() and file_sha256(folder / MANIFEST_FILE) == self.manifest_sha256


def tag_message(name: str, fingerprint: str, folder: Path) -> str:
    return f"{name}, fingerprint {fingerprint}, manifest {file_sha256(folder / MANIFEST_FILE)}"


def release_tags(year: int, workspace: Workspace) -> dict[int, Tag]:
    """Return a year's tags by revision number, on any branch. A workspace that is not under git has none."""
    if not (workspace.root / ".dvc").is_dir() or not (workspace.root / ".git").exists() or not shutil.which("git"):
        return {}
    patterns = [f"refs/tags/{prefix}_{year}{ending}" for prefix in ("CMI", "APCI") for ending in ("", "_rev*")]
    listed = VersionControl(workspace).git("for-each-ref", "--format=%(refname:lstrip=2) %(subject)", *patterns)
    return {int(number or 1): Tag(name, *hashes) for name, number, *hashes in _LISTED.findall(listed)}

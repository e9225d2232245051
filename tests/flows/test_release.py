"""Releases under real git and DVC, with a folder as the remote."""

import json
import shutil
from pathlib import Path

import pytest

from apci.catalogue.pipeline import pipeline_text
from apci.catalogue.releases import packaged_definitions
from apci.catalogue.sources import known_sources
from apci.catalogue.version_control import VersionControl
from apci.catalogue.workspace import Workspace
from apci.formats.yaml_file import read_yaml
from support.cli import run
from support.edits import snapshot, with_deaths_scaled

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.xdist_group("versioning")


def succeeds(*arguments):
    result = run(*arguments)
    assert result.code == 0, result.err
    return result.out


@pytest.fixture(scope="module")
def trip(prefect_server, ons, tmp_path_factory):
    """Release 2018, try a bad revision, adopt a good one, and clone the workspace."""
    base = tmp_path_factory.mktemp("trip")
    home, clone = base / "my releases", base / "clone"
    succeeds("init", home)
    control = VersionControl(Workspace(home))
    control.dvc("remote", "add", "--default", "storage", str(base / "remote"))
    (home / "notes.txt").write_text("not for this commit")
    control.git("add", "notes.txt")

    steps = {"first": succeeds("release", "2018", "--from", ons, "--workspace", home)}
    steps["original"] = snapshot(home / "releases" / "2018")
    steps["again"] = succeeds("release", "2018", "--from", ons, "--workspace", home)
    bad, good = with_deaths_scaled(ons, base / "bad", 10), with_deaths_scaled(ons, base / "good", 1.02)
    steps["bad"] = run("release", "2018", "--from", bad, "--revise", "--workspace", home)
    steps["after bad"] = snapshot(home / "releases" / "2018")
    steps["unasked"] = run("release", "2018", "--from", good, "--workspace", home)
    steps["second"] = succeeds("release", "2018", "--from", good, "--revise", "--workspace", home)
    control.git("clone", "--quiet", str(home), str(clone))
    return control, clone, steps


def test_a_release_is_tagged_once_and_commits_only_its_own_files(trip):
    control, _, steps = trip
    assert "committed, tagged and pushed" in steps["first"] and "already released" in steps["again"]
    assert control.git("tag").split() == ["CMI_2018", "CMI_2018_rev2"]
    assert control.git("status", "--porcelain") == "A  notes.txt"
    kept = control.git("ls-tree", "-r", "--name-only", "HEAD").splitlines()
    assert {"dvc.lock", "metrics/2018.json", "raw/cmi2019final.xlsx.dvc"} <= set(kept)
    assert not [path for path in kept if path.endswith((".xls", ".xlsx", ".parquet"))]


def test_changed_figures_need_asking_for_and_must_pass_the_checks(trip):
    _, _, steps = trip
    assert steps["unasked"].code == 1 and "--revise" in steps["unasked"].err
    assert steps["bad"].code == 1 and "age 70" in steps["bad"].err
    assert steps["after bad"] == steps["original"]


def test_metrics_show_what_the_revision_changed(trip):
    control, _, _ = trip
    change = json.loads(control.dvc("metrics", "diff", "CMI_2018", "CMI_2018_rev2", "--json"))["metrics/2018.json"]
    assert change["male_e65"]["old"] == pytest.approx(21.4613, abs=5e-4)
    assert change["male_e65"]["diff"] != 0 and "female_e65" not in change


def test_a_clone_gets_both_revisions_back_and_can_verify_them(trip):
    control, clone, steps = trip
    succeeds("restore", "2018", "--workspace", clone)
    succeeds("restore", "2018", "--revision", "1", "--workspace", clone)
    assert snapshot(clone / "releases" / "2018") == snapshot(control.root / "releases" / "2018")
    assert snapshot(clone / "releases" / "superseded" / "2018_rev1") == steps["original"]
    assert "CMI_2018_rev2: the rebuilt and published data files are identical" in succeeds(
        "verify", "2018", "--workspace", clone
    )
    assert "identical" in succeeds("verify", "2018", "--revision", "1", "--workspace", clone)


def test_plain_git_and_dvc_get_the_original_back_too(trip, tmp_path):
    control, _, steps = trip
    control.git("clone", "--quiet", "--branch", "CMI_2018", str(control.root), str(tmp_path / "old"))
    VersionControl(Workspace(tmp_path / "old")).dvc("pull", "--with-deps", "build-2018")
    assert snapshot(tmp_path / "old" / "releases" / "2018") == steps["original"]


def test_dvc_repro_builds_a_release_and_then_only_what_has_changed(trip, ons, tmp_path):
    root = shutil.copytree(trip[0].root, tmp_path / "copy")
    control = VersionControl(Workspace(root))
    succeeds("fetch", "2020", "--from", ons, "--workspace", root)
    targets = ("summarise-2018", "summarise-2020")
    first = control.dvc("repro", *targets)
    assert "Running stage 'build-2020'" in first and "Running stage 'build-2018'" not in first
    assert json.loads((root / "metrics" / "2020.json").read_text())["male_e65"] == pytest.approx(21.5884, abs=5e-4)
    assert "Running stage" not in control.dvc("repro", *targets)

    definitions = read_yaml(root / "releases.yaml")
    definitions["2020"]["settings"]["s_kappa"] = 7.5
    (root / "releases.yaml").write_text(json.dumps(definitions))
    assert list(json.loads(control.dvc("status", "--json", *targets, "build-2018", "build-2020"))) == ["build-2020"]


def test_releasing_needs_a_versioned_workspace(tmp_path):
    result = run("release", "2018", "--workspace", tmp_path)
    assert result.code == 1 and "apci init" in result.err


def test_this_repositorys_pipeline_covers_every_release():
    assert (ROOT / "dvc.yaml").read_text() == pipeline_text(Workspace(ROOT)), "run `apci init`"
    stages, locked = read_yaml(ROOT / "dvc.yaml")["stages"], read_yaml(ROOT / "dvc.lock")["stages"]
    assert stages.keys() == locked.keys()
    assert all((ROOT / path).exists() for path in stages["build-2018"]["deps"] if not path.startswith("raw/"))
    for release in packaged_definitions().values():
        assert all((ROOT / "raw" / f"{file}.dvc").exists() and file in known_sources() for file in release.files)

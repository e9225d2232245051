"""Defining a year from files alone."""

import pytest

from apci.catalogue import releases
from apci.catalogue.new_release import (
    Candidate,
    NotYetPublishedError,
    candidates_in,
    define_release,
    revise_release,
    revised_files,
)
from apci.catalogue.revisions import revision_of
from apci.catalogue.sources import known_sources
from apci.catalogue.workspace import Workspace
from apci.formats.source import read_source
from support.edits import ANNUAL, with_deaths_scaled

PACKAGED = releases.packaged_definitions()


def define(year, files, ons_file, tmp_path, monkeypatch):
    """Define `year` from these files, as if the catalogue ended the year before."""
    monkeypatch.setattr(releases, "_packaged", lambda: {y: release for y, release in PACKAGED.items() if y < year})
    workspace = Workspace(tmp_path / "work")
    workspace.raw.mkdir(parents=True)
    for file in PACKAGED[year - 1].files:
        (workspace.raw / file).write_bytes(ons_file(file).read_bytes())
    offered = [Candidate(ons_file(file), read_source(ons_file(file))) for file in files]
    return define_release(year, offered, workspace)


def test_a_new_year_takes_the_latest_method_and_the_fullest_edition(ons_file, tmp_path, monkeypatch):
    release = define(2019, ["publishedweek532020.xlsx", "publishedweek1620201.xlsx"], ons_file, tmp_path, monkeypatch)
    assert (release.name, release.files) == ("APCI_2019", PACKAGED[2019].files)
    assert (release.dataset_settings, release.fit_settings) == (
        PACKAGED[2019].dataset_settings,
        PACKAGED[2019].fit_settings,
    )


def test_final_figures_are_used_when_the_latest_release_used_them(ons_file, tmp_path, monkeypatch):
    release = define(2024, ["mye24tablesuk.xlsx", "publicationfileweek0220231.xlsx"], ons_file, tmp_path, monkeypatch)
    assert (release.annual, release.weekly) == (PACKAGED[2024].annual, ())
    assert release.fit_settings == PACKAGED[2023].fit_settings


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["publicationfileweek162022.xlsx"], "last week of 2022, ending 2022-12-30, is not yet published"),
        (["publicationfileweek522022.xlsx"], "needs the ONS's annual populations for 2021"),
    ],
)
def test_what_is_not_yet_published_is_named(ons_file, tmp_path, monkeypatch, files, message):
    with pytest.raises(NotYetPublishedError, match=message):
        define(2022, files, ons_file, tmp_path, monkeypatch)
    assert not (tmp_path / "work" / "sources.yaml").exists()


def test_a_revised_file_is_recognised_under_a_new_name(ons, tmp_path):
    workspace = Workspace(tmp_path / "work", with_deaths_scaled(ons, tmp_path / "new", 1.02))
    (workspace.sources_folder / ANNUAL).rename(workspace.sources_folder / "corrected (1).xlsx")
    workspace.raw.mkdir(parents=True)
    (workspace.raw / ANNUAL).write_bytes((ons / ANNUAL).read_bytes())
    revised = revise_release(PACKAGED[2018], revised_files(PACKAGED[2018], workspace), workspace)
    assert revised.files == ["corrected-1.xlsx", *PACKAGED[2018].files[1:]]
    assert revision_of(revised, known_sources(workspace), workspace).name == "CMI_2018_rev2"


def test_a_file_that_cannot_be_read_is_left_out_with_a_warning(tmp_path):
    (tmp_path / "shopping.csv").write_text("milk,2\n")
    with pytest.warns(UserWarning, match="Left out: shopping.csv"):
        assert candidates_in(tmp_path) == []

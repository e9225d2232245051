"""Define a release from files alone: a year that the catalogue lacks, or a revision of one that it has."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from apci.catalogue.inputs import ENGLAND_AND_WALES
from apci.catalogue.locate import MOST_CANDIDATES, locate
from apci.catalogue.releases import WINDOW_YEARS, AnnualFile, Definition, definitions
from apci.catalogue.sources import file_sha256, known_sources, pin_file, pins_for, safe_name
from apci.catalogue.workspace import Workspace
from apci.engine.errors import ApciError, ApciWarning, InputError
from apci.engine.figures import MEASURES
from apci.engine.final_year import life_table_period
from apci.engine.weeks import week_shares
from apci.formats.source import SourceFile, figures_digest, read_source

_SOURCE_ENDINGS = (".xlsx", ".xls", ".xlsm", ".csv")
_EARLIER_WEEKLY_YEARS = 3


class NotYetPublishedError(ApciError):
    """The ONS has not yet published all that a release needs. Trying again later may work."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A file that a release might use. It is pinned only if it is chosen."""

    path: Path
    contents: SourceFile
    url: str | None = None
    from_year: int | None = None

    def years(self, measure: str) -> set[int]:
        annual = self.contents.annual
        years = annual.loc[(annual["area"] == ENGLAND_AND_WALES) & annual[measure].notna(), "year"]
        return {int(year) for year in years.unique() if year >= (self.from_year or 0)}

    @property
    def weeks(self) -> set[object]:
        return set(self.contents.weekly["week_ending"])

    @property
    def weekly_year(self) -> int | None:
        weeks = self.contents.weekly["week_ending"]
        return int(weeks.dt.year.mode().iloc[-1]) if len(weeks) else None

    @property
    def periods(self) -> set[str]:
        tables = self.contents.life_tables
        return set(tables.loc[tables["area"] == ENGLAND_AND_WALES, "period"])

    def pinned(self, workspace: Workspace) -> str:
        return pin_file(self.path, workspace, self.url).file


def candidates_in(folder: Path, skipping: Iterable[str] = (), names: Sequence[str] | None = None) -> list[Candidate]:
    """Read a folder's data files, or just those named, skipping some by hash. Say which could not be read."""
    if not folder.is_dir():
        raise InputError(f"The folder {folder}, given by --from or APCI_SOURCES, does not exist.")
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SOURCE_ENDINGS]
    paths = [path for path in paths if names is None or path.name in names]
    if len(paths) > MOST_CANDIDATES:
        raise InputError(f"{folder} has more than {MOST_CANDIDATES} data files. Give a folder with just the ONS's.")
    found, skipped = [], set(skipping)
    for path in paths:
        if path.name[0] not in ".~" and path.is_file() and file_sha256(path) not in skipped:
            try:
                found.append(Candidate(path, read_source(path)))
            except InputError as error:
                warnings.warn(f"Left out: {error}", ApciWarning, stacklevel=2)
    return found


def method_for(year: int, workspace: Workspace) -> Definition:
    """Return the latest release before `year`, whose method a new release carries forward."""
    known = definitions(workspace)
    earlier = [other for other in known if other < year]
    if not earlier:
        raise InputError(f"There is no release before {year} whose method could be carried forward.")
    return known[max(earlier)]


def define_release(year: int, offered: Sequence[Candidate], workspace: Workspace) -> Definition:
    """Define APCI_<year> from the latest release's files and method, and whichever new files add to them.

    The year is estimated from weekly deaths or taken from final figures, as the latest release was if it can be.
    """
    latest = method_for(year, workspace)
    located = locate(pins_for([part.file for part in latest.annual], workspace), workspace)
    annual = [
        Candidate(found.path, found.contents, from_year=part.from_year)
        for found, part in zip(located, latest.annual, strict=False)
    ]
    others = [*latest.weekly, *latest.earlier_weekly, *filter(None, [latest.life_table])]
    to_hand = locate(pins_for(others, workspace), workspace, optional=True)
    offered = [*(Candidate(found.path, found.contents) for found in to_hand), *offered]

    weekly = _fullest_weekly(offered)
    needed = set(week_shares(year, latest.dataset_settings.day_count).index)
    absent_weeks = sorted(needed.difference(*(file.weeks for file in weekly.values())))
    is_final = not _gaps(_extended(annual, offered, year), year) and (bool(absent_weeks) or not latest.weekly)
    last_annual_year = year if is_final else year - 1
    annual = _extended(annual, offered, last_annual_year)
    if absent_weeks and not is_final:
        raise NotYetPublishedError(_weeks_message(year, absent_weeks, max(needed)))
    if gaps := _gaps(annual, last_annual_year):
        raise NotYetPublishedError(f"Release {year} needs the ONS's annual {' and '.join(gaps)}, which no file has.")

    published = latest.life_table and not is_final
    life_table = next(
        (file for file in reversed(offered) if published and life_table_period(year) in file.periods), None
    )
    if published and not life_table:
        message = f"No file has the life table for {life_table_period(year)}, so one is derived from the data."
        warnings.warn(message, ApciWarning, stacklevel=2)
    used = [] if is_final else [file for file in weekly.values() if file.weeks & needed]
    earlier = [
        file for y, file in weekly.items() if used and file not in used and 0 < year - y <= _EARLIER_WEEKLY_YEARS
    ]
    first, last = latest.dataset_settings.years
    return Definition(
        year,
        f"APCI_{year}",
        tuple(AnnualFile(file.pinned(workspace), file.from_year) for file in annual),
        latest.dataset_settings.changed(
            years=(year - (last - first), year), life_table="published" if life_table else "derived"
        ),
        latest.fit_settings,
        tuple(file.pinned(workspace) for file in used),
        life_table.pinned(workspace) if life_table else None,
        tuple(file.pinned(workspace) for file in earlier),
    )


def _fullest_weekly(files: Sequence[Candidate]) -> dict[int, Candidate]:
    """Return each year's edition with the most weeks; of equals, the one offered last."""
    by_year = {file.weekly_year: file for file in sorted(files, key=lambda file: len(file.weeks)) if file.weekly_year}
    return dict(sorted(by_year.items()))


def _covered(files: Sequence[Candidate], last_year: int) -> set[tuple[str, int]]:
    return {(m, year) for file in files for m in MEASURES for year in file.years(m) if year <= last_year}


def _extended(annual: list[Candidate], offered: Sequence[Candidate], last_year: int) -> list[Candidate]:
    """Add the files that bring new years, longest history first, then drop those that later ones replace whole."""
    chosen = list(annual)
    for file in sorted(offered, key=lambda file: -len(_covered([file], last_year))):
        new = _covered([file], last_year) - _covered(chosen, last_year)
        if any(year > last_year - WINDOW_YEARS for _, year in new):
            chosen.append(file)
    return [f for i, f in enumerate(chosen) if _covered([f], last_year) - _covered(chosen[i + 1 :], last_year)]


def _gaps(annual: Sequence[Candidate], last_year: int) -> list[str]:
    covered, gaps = _covered(annual, last_year), []
    for measure, word in zip(MEASURES, ("deaths", "populations"), strict=True):
        if years := [y for y in range(last_year - WINDOW_YEARS + 2, last_year + 1) if (measure, y) not in covered]:
            gaps.append(f"{word} for {', '.join(map(str, years))}")
    return gaps


def _weeks_message(year: int, absent: list, last_week: object) -> str:
    if absent[-1] == last_week:
        return (
            f"The last week of {year}, ending {absent[-1]:%Y-%m-%d}, is not yet published in the files found "
            f"({len(absent)} of the year's weeks are missing). `apci preview {year}` gives an early view."
        )
    return f"No file has deaths for the week ending {absent[0]:%Y-%m-%d}, which release {year} needs."


def revised_files(release: Definition, workspace: Workspace, *, by_name_only: bool = False) -> dict[str, Candidate]:
    """Return, by the file that each would replace, those in the sources folder with figures other than its own.

    A file replaces the one with its name. Figures that were never pinned may also replace the one file of their kind.
    """
    if workspace.sources_folder is None:
        return {}
    pins = known_sources(workspace)
    own_figures = {pins[file].figures_sha256 for file in release.files}
    other_bytes = {pin.sha256 for pin in known_sources().values()} | {pins[file].sha256 for file in release.files}
    replacements: dict[str, Candidate] = {}
    names = release.files if by_name_only else None
    for file in candidates_in(workspace.sources_folder, skipping=other_bytes, names=names):
        if figures_digest(file.contents) in own_figures:
            continue
        named = [old for old in release.files if old == safe_name(file.path.name)]
        matches = named or [old for old in release.files if _same_kind(file, old, release, workspace)]
        if len(matches) > 1 or (matches and matches[0] in replacements):
            raise InputError(
                f"It is not clear what {file.path} revises. Leave one revised file for each in the folder, "
                f"under the name of the one that it replaces: {', '.join(matches)}."
            )
        if matches:
            replacements[matches[0]] = file
    return replacements


def _same_kind(new: Candidate, old_file: str, release: Definition, workspace: Workspace) -> bool:
    if old_file == release.life_table:
        return life_table_period(release.year) in new.periods
    for found in locate(pins_for([old_file], workspace), workspace, optional=True):
        old = Candidate(found.path, found.contents)
        if old.weekly_year:
            return old.weekly_year == new.weekly_year
        used = _covered([old], release.year - bool(release.weekly))
        return bool(used) and used <= _covered([new], release.year)
    return False


def revise_release(release: Definition, replacements: dict[str, Candidate], workspace: Workspace) -> Definition:
    """Pin revised files, and return the definition with them in place of the old ones."""
    renamed = {old: new.pinned(workspace) for old, new in replacements.items()}
    return replace(
        release,
        annual=tuple(replace(part, file=renamed.get(part.file, part.file)) for part in release.annual),
        weekly=tuple(renamed.get(file, file) for file in release.weekly),
        life_table=release.life_table and renamed.get(release.life_table, release.life_table),
    )

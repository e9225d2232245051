"""A release while it is being built: what each step has produced so far."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from apci.catalogue.calibration import Calibration, InMemory
from apci.catalogue.locate import Located
from apci.catalogue.releases import Definition
from apci.catalogue.stored import Stored
from apci.engine.basics import Sex
from apci.engine.dataset import Dataset
from apci.engine.figures import Figures
from apci.engine.fitted import ApciFit
from apci.formats.calibration_file import CalibrationFile


@dataclass(frozen=True, eq=False)
class Build:
    """Each step returns a copy with more filled in, so a failed build can still report how far it got."""

    definition: Definition
    #: The name of the results: the definition's, with _rev2 and so on if they are not the original release.
    family: str
    revision: int = 1
    caution: str | None = None
    #: The release of the year before, if it is built in this workspace.
    previous: Stored | None = None
    #: By pinned name, the files on which the results depend, and the earlier weekly files that are to hand.
    sources: Mapping[str, Located] = field(default_factory=dict)
    earlier_weekly: Mapping[str, Located] = field(default_factory=dict)
    figures: Figures | None = None
    datasets: Mapping[Sex, Dataset] = field(default_factory=dict)
    fits: Mapping[Sex, ApciFit] = field(default_factory=dict)
    #: The published tables, by the stem of their file names.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def origin(self) -> InMemory:
        """The calibration file and its figures, once both sexes are fitted."""
        assert self.figures is not None and self.fits
        release = self.definition
        file = CalibrationFile(self.family, release.dataset_settings, self.fits, release.estimated_year, self.caution)
        return InMemory(file, self.figures)

    @cached_property
    def calibrations(self) -> dict[Sex, Calibration]:
        return {sex: Calibration.of(self.origin, sex) for sex in self.fits}

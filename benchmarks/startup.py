"""A cold `apci value`, against importing the libraries that any such program needs."""

import subprocess
import sys
from functools import partial

from benchmarks.ratio import Ratio, best_time

VALUE = ["-m", "apci", "value", "CMI_2018_M [1.5%]", "--base", "S1PMA", "--date", "2019-01-01", "--age", "65"]


def measure() -> list[Ratio]:
    value, imports = (
        best_time(partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True), repeats=7)
        for arguments in (VALUE, ["-c", "import pandas, scipy.linalg"])
    )
    return [Ratio("Cold `apci value` / importing pandas and scipy.linalg", value, imports, at_most=2)]

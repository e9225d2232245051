"""Types, limits and one-line conversions that the whole engine shares."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Sex: TypeAlias = Literal["male", "female"]

SEXES: tuple[Sex, Sex] = ("male", "female")
OLDEST_AGE = 150
LAST_PUBLISHED_YEAR = 2130
EARLIEST_YEAR = 1700
LATEST_YEAR = 2300

INDEPENDENCE_NOTICE = (
    "An independent rebuild from public data. It is not the CMI's product, and the CMI has not reviewed or endorsed it."
)


def death_probability(central_rate: Floats) -> Floats:
    """Return q = 1 − exp(−m), assuming a constant force within each year of age."""
    # Subtracting from one would lose digits at low rates.
    return -np.expm1(-central_rate)


def central_rate(probability: Floats) -> Floats:
    """Return m = −log(1 − q), the inverse of `death_probability`."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-probability)


def frozen(values: Any, dtype: Any = np.float64) -> Any:
    """Return a read-only copy, so that a result cannot drift from the parameters that name it."""
    array = np.array(values, dtype=dtype, order="C")
    array.setflags(write=False)
    return array

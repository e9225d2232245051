"""Survival probabilities, life expectancies and annuities.

For whole age x at date d, S(0) = 1 and S(j+1) = S(j)(1 − q at age x+j). A period value takes every q at d, and a
cohort value takes it at d plus j years. Life expectancy is ½ + Σ_{j≥1} S(j). An annuity in advance at rate i from
age R is Σ_{j≥max(0,R−x)} S(j)(1+i)^−j. Sums stop at age 150.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from apci.engine.base_table import BaseTable
from apci.engine.basics import OLDEST_AGE, Floats, Ints
from apci.engine.conventions import MODEL, Convention
from apci.engine.errors import InputError
from apci.engine.profile import number_text
from apci.engine.projected_rates import LATEST_DATE, Dates, ProjectedRates, anniversaries
from apci.engine.surface import Surface

LOWEST_INTEREST, HIGHEST_INTEREST = -0.1, 0.3
_LIVES_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Values:
    """One entry for each life, in the order given."""

    cohort_life_expectancy: Floats
    period_life_expectancy: Floats
    cohort_annuity: Floats
    period_annuity: Floats


def whole_ages(ages: Any, what: str = "Age") -> Ints:
    try:
        numbers = np.atleast_1d(np.asarray(ages, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a whole number of years, not {ages!r}.") from None
    bad = ~((numbers == np.floor(numbers)) & (numbers >= 0) & (numbers <= OLDEST_AGE))
    if bad.any():
        raise InputError(f"{what} {numbers[bad][0]:g} is not a whole number of years from 0 to {OLDEST_AGE}.")
    return numbers.astype(np.int64)


def _interest_rates(interest: Any) -> Floats:
    rates = np.atleast_1d(np.asarray(interest, dtype=float))
    bad = ~((rates >= LOWEST_INTEREST) & (rates <= HIGHEST_INTEREST))
    if bad.any():
        rate = number_text(rates[bad][0])
        raise InputError(
            f"Interest of {rate} is outside {LOWEST_INTEREST:.0%} to {HIGHEST_INTEREST:.0%}. "
            f"Rates are fractions: write 3% as 0.03."
        )
    return rates


class _Lives:
    """Survival curves for lives aged `ages` at `dates`, with each distinct date placed in time once."""

    def __init__(self, surface: Surface, base: BaseTable, ages: Ints, dates: Dates, convention: Convention) -> None:
        if np.isnat(dates).any():
            raise InputError("A valuation date is missing.")
        distinct, self._date_of = np.unique(dates, return_inverse=True)
        term = OLDEST_AGE - int(ages.min())
        latest = min(distinct[-1], np.datetime64(LATEST_DATE)).astype("datetime64[Y]").astype(int) + 1970
        self._rates = ProjectedRates(surface, base, int(latest) + term, convention)
        self._rates.require_ages(ages)
        self._rates.require_dates(distinct)
        self._ages = ages
        self._year, self._fraction = self._rates.position(anniversaries(distinct, np.arange(term + 1)))

    def follow(self, surface: Surface) -> None:
        self._rates.follow(surface)

    def survival(self, which: Ints, *, cohort: bool) -> Floats:
        """Return S(1), S(2), … for some of the lives, with nil beyond age 150."""
        ages, dates = self._ages[which], self._date_of[which]
        term = OLDEST_AGE - int(ages.min())
        attained = ages[:, None] + np.arange(term)
        steps = slice(0, term if cohort else 1)
        q = self._rates.at_position(
            np.minimum(attained, OLDEST_AGE), self._year[dates, steps], self._fraction[dates, steps]
        )
        return np.cumprod((1 - q) * (attained < OLDEST_AGE), axis=1, dtype=np.float64)


def survival(
    surface: Surface, base: BaseTable, ages: Any, dates: Any, *, cohort: bool = True, convention: Convention = MODEL
) -> Floats:
    """Return a row S(0), S(1), … for each life, as far as the youngest reaches age 150."""
    ages, dates = np.broadcast_arrays(whole_ages(ages), np.asarray(dates, "datetime64[D]"))
    curves = _Lives(surface, base, ages, dates, convention).survival(np.arange(len(ages)), cohort=cohort)
    return np.concatenate([np.ones((len(ages), 1)), curves], axis=1)


def value(
    surface: Surface,
    base: BaseTable,
    ages: Any,
    dates: Any,
    *,
    interest: Any = 0.0,
    retirement_ages: Any = 0,
    convention: Convention = MODEL,
) -> Values:
    """Value many lives. Ages, dates, interest rates and retirement ages are each one value, or one for each life."""
    terms = {"interest": interest, "retirement_ages": retirement_ages, "convention": convention}
    return next(value_each([surface], base, ages, dates, **terms))


def value_each(
    surfaces: Iterable[Surface],
    base: BaseTable,
    ages: Any,
    dates: Any,
    *,
    interest: Any = 0.0,
    retirement_ages: Any = 0,
    convention: Convention = MODEL,
) -> Iterator[Values]:
    """Value the same lives under surfaces that all start at one age and year, placing them in time only once."""
    columns = np.broadcast_arrays(
        whole_ages(ages),
        np.asarray(dates, "datetime64[D]"),
        _interest_rates(interest),
        whole_ages(retirement_ages, "Retirement age"),
    )
    if not columns[0].size:
        yield from (Values(*np.empty((4, 0))) for _ in surfaces)
        return
    chosen, copy_of = _distinct(columns)
    age, date, rate, retirement = (column[chosen] for column in columns)
    lives = None
    for surface in surfaces:
        if lives is None:
            lives = _Lives(surface, base, age, date, convention)
        else:
            lives.follow(surface)
        yield Values(*_sums(lives, age, rate, retirement)[:, copy_of])


def _sums(lives: _Lives, age: Ints, rate: Floats, retirement: Ints) -> Floats:
    results = np.empty((4, len(age)))
    for start in range(0, len(age), _LIVES_AT_ONCE):
        which = np.arange(start, min(start + _LIVES_AT_ONCE, len(age)))
        wait = (retirement[which] - age[which])[:, None]
        years = np.arange(1, OLDEST_AGE - age[which].min() + 1)
        payments = np.exp(-np.log1p(rate[which])[:, None] * years) * (years >= wait)
        for row, cohort in enumerate((True, False)):
            curves = lives.survival(which, cohort=cohort)
            results[row, which] = 0.5 + curves.sum(axis=1)
            results[row + 2, which] = (wait[:, 0] <= 0) + (curves * payments).sum(axis=1)
    return results


def _distinct(columns: Any) -> tuple[Ints, Ints]:
    """Return one life of each kind, in order of age, and for every life the position of its kind."""
    ages, dates, rates, retirement = columns
    days = dates.astype(np.int64)
    key = (ages * (OLDEST_AGE + 1) + np.maximum(retirement, ages)) * (np.ptp(days) + 1) + (days - days.min())
    if np.ptp(rates) > 0:
        key = np.unique(key, return_inverse=True)[1] * len(rates) + np.unique(rates, return_inverse=True)[1]
    _, chosen, copy_of = np.unique(key, return_index=True, return_inverse=True)
    return chosen, copy_of

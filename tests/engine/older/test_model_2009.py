import numpy as np
import pytest

from apci.engine.errors import InputError
from apci.engine.older.model_2009 import Foundation, Model2009Surface, cohort_part, foundation_of
from apci.engine.older.p_spline import PSplineFit
from apci.engine.settings import ProjectionSettings

AGES = np.arange(18, 103)
# 3% in every year to 2009, of which 1% belongs to each cohort.
FOUNDATION = Foundation(AGES, 1990, np.full((85, 19), 0.03), np.full(85, 0.01))


def improvements(**settings):
    surface = Model2009Surface(FOUNDATION, ProjectionSettings(**{"long_term_rate": 0.01} | settings))
    table = surface.improvements(2130)
    return lambda age, year: table[age - 20, year - 1991]


def test_the_split_recovers_a_cohort_effect_that_is_nil_at_both_ends():
    random = np.random.default_rng(0)
    age, year = np.indices((12, 9))
    by_cohort = random.normal(size=20)
    by_cohort[[8, 19]] = 0
    table = random.normal(size=12)[age] + random.normal(size=9)[year] + by_cohort[year - age + 11]
    np.testing.assert_allclose(cohort_part(table), by_cohort[:7:-1], atol=1e-10)


def test_the_foundation_steps_back_two_years_and_keeps_its_total():
    log_mu = -6 + np.random.default_rng(1).normal(0, 0.02, (85, 30))
    foundation = foundation_of(PSplineFit(AGES, 1990, 2011, log_mu, 0 * log_mu, (0, 0), 0, 0))
    q = 1 - np.exp(-np.exp(log_mu))
    surface = Model2009Surface(foundation, ProjectionSettings(long_term_rate=0.01))
    assert (foundation.year, surface.last_data_year) == (2009, 2011)
    assert foundation.cohort[[0, -1]].tolist() == [0, 0]
    np.testing.assert_allclose(surface.improvements(2009)[:83], 1 - q[2:, 1:20] / q[2:, :19], atol=1e-10)
    assert surface.log_q(1995).shape == (131, 6)


def test_the_long_term_rate_holds_to_90_and_is_nil_at_120():
    rate = improvements()
    assert [rate(age, 2130) for age in (20, 90, 105, 120, 150)] == pytest.approx([0.01, 0.01, 0.005, 0, 0], abs=1e-12)


@pytest.mark.parametrize(("age", "period"), [(20, 40), (60, 40), (70, 30), (98, 5)])
def test_a_cohort_converges_by_age_100_within_5_to_40_years(age, period):
    rate = improvements(long_term_rate=0, initial_age_period=0)
    u = np.arange(period + 1) / period
    path = [rate(age + s, 2009 + s) for s in range(period + 1)]
    assert path == pytest.approx(0.01 * (1 - 3 * u**2 + 2 * u**3), abs=1e-12)


def test_own_parts_periods_and_proportions():
    rate = improvements(
        initial_age_period=0.05, initial_cohort=0, age_period_convergence=50, age_period_proportion=0.75
    )
    assert [rate(65, year) for year in (2008, 2009, 2034, 2059)] == pytest.approx([0.03, 0.05, 0.04, 0.01])


def test_the_constant_is_added_at_all_ages_after_the_foundation_year():
    core, raised = improvements(), improvements(constant_addition=0.005)
    cells = [(65, 2009), (65, 2010), (125, 2100)]
    assert [raised(*cell) - core(*cell) for cell in cells] == pytest.approx([0, 0.005, 0.005], abs=1e-12)


def test_fitted_improvements_taper_above_102():
    assert [improvements()(age, 2000) for age in (102, 106, 110)] == pytest.approx([0.03, 0.015, 0], abs=1e-12)


@pytest.mark.parametrize("setting", [{"age_period_convergence": 51}, {"cohort_convergence": {20: 51, 90: 5}}])
def test_periods_may_not_pass_50(setting):
    with pytest.raises(InputError, match="at most 50 years, not 51"):
        improvements(**setting)

import pickle

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.special import xlogy
from scipy.stats import multivariate_normal

from apci.engine.errors import ConvergenceError, InputError
from apci.engine.experience import Experience
from apci.engine.older import lee_carter
from apci.engine.older.arima import Arima, fit_arima
from apci.engine.older.lee_carter import bootstrap, deaths_from_residuals, fit_lee_carter
from support.older import experience_from

AGES, YEARS = np.arange(60, 90), np.arange(1971, 2008)
A = -10 + 0.09 * AGES
B = np.linspace(2, 1, len(AGES)) / 45
K = np.cumsum(np.random.default_rng(3).normal(-0.5, 0.4, len(YEARS)))
K -= K.mean()
LOG_MU = A[:, None] + np.outer(B, K)


@pytest.fixture(scope="module")
def fit():
    return fit_lee_carter(experience_from(LOG_MU, AGES, YEARS, seed=1))


def test_exact_data_gives_back_its_parameters():
    fit = fit_lee_carter(experience_from(LOG_MU, AGES, YEARS))
    np.testing.assert_allclose(np.r_[fit.a, fit.b, fit.k], np.r_[A, B, K], atol=1e-8)


@pytest.mark.parametrize("exposure", [300, 1e5])
def test_the_fit_solves_the_likelihood_equations(exposure):
    data = experience_from(LOG_MU, AGES, YEARS, exposure, seed=2)
    fit = fit_lee_carter(data)
    excess = data.deaths - data.exposure * np.exp(fit.log_mu)
    np.testing.assert_allclose(np.r_[excess.sum(axis=1), excess @ fit.k, fit.b @ excess], 0, atol=1e-4)
    assert (fit.b.sum(), fit.k.sum()) == pytest.approx((1, 0), abs=1e-10)


def test_the_time_series_maximises_the_exact_likelihood():
    steps = np.diff(K)

    def minus_log_likelihood(point):
        drift, phi, sigma = point
        covariance = toeplitz(phi ** np.arange(len(steps))) * sigma**2 / (1 - phi**2)
        return -multivariate_normal.logpdf(steps - drift, cov=covariance)

    best = minimize(minus_log_likelihood, [0, 0, 1], bounds=[(-2, 2), (-0.9, 0.9), (0.1, 2)], tol=1e-12).x
    series = fit_arima(K)
    assert (series.drift, series.autocorrelation, series.volatility) == pytest.approx(best, abs=1e-5)


def test_the_central_path_returns_geometrically_to_the_drift():
    path = Arima(-1, 0.5, 9).path(np.array([0.0, 3.0]), np.zeros(3))
    assert np.diff(path, prepend=3) == pytest.approx([1, 0, -0.5])


def test_a_straight_index_is_continued_straight_and_high_ages_follow_the_top_age():
    k = -0.6 * (YEARS - YEARS.mean())
    surface = fit_lee_carter(experience_from(A[:, None] + np.outer(B, k), AGES, YEARS)).surface()
    log_q = surface.log_q(2200)
    expected = 1 - np.exp(-np.exp(A + B * -0.6 * (2200 - YEARS.mean())))
    np.testing.assert_allclose(np.exp(log_q[:30, -1]), expected, rtol=1e-6)
    assert (log_q[30:] == log_q[29]).all()
    assert (surface.ages[-1], surface.top_fitted_age, surface.last_data_year) == (150, 89, 2007)


def test_residuals_turn_back_into_their_deaths():
    deaths, expected = np.meshgrid([0, 0.01, 1, 7, 100, 100.001, 9000], [0.05, 1, 7, 100, 8000.0])
    residuals = np.sign(deaths - expected) * np.sqrt(2 * (xlogy(deaths, deaths / expected) - deaths + expected))
    np.testing.assert_allclose(deaths_from_residuals(residuals, expected), deaths, rtol=1e-8, atol=1e-8)
    assert deaths_from_residuals(np.array([-5.0, 2.0]), np.array([1.0, 0.0])).tolist() == [0, 0]


def test_a_simulation_depends_only_on_the_seed_and_its_number(fit):
    def run(fit, seed, numbers):
        return [surface.log_q(2040).tobytes() for surface in bootstrap(fit, seed, numbers)]

    whole = run(fit, 7, range(4))
    assert whole == run(fit, 7, range(1)) + run(pickle.loads(pickle.dumps(fit)), 7, range(1, 4))
    assert len({*whole, *run(fit, 8, range(4))}) == 8


def test_the_bootstrap_spreads_as_the_time_series_says(fit):
    ahead, series = 20, fit.time_series
    paths = np.array([surface.log_q(2007 + ahead)[0] for surface in bootstrap(fit, 1, range(300))])
    falls, central = paths[:, -1] - paths[:, -1 - ahead], fit.surface().log_q(2007 + ahead)[0]
    reach = np.cumsum(series.autocorrelation ** np.arange(ahead))
    spread = fit.b[0] * series.volatility * np.sqrt(np.sum(reach**2))
    assert falls.std() == pytest.approx(spread, rel=0.15)
    assert falls.mean() == pytest.approx(central[-1] - central[-1 - ahead], abs=3 * spread / np.sqrt(300))
    assert paths[:, 0].std() > 1e-3, "each path has its own refit, so the past differs too"


def test_data_that_cannot_be_fitted_is_refused(fit, monkeypatch):
    data = fit.experience
    with pytest.raises(InputError, match="at least 5 years"):
        fit_lee_carter(data.select(years=(1971, 1974)))
    with pytest.raises(InputError, match="no deaths at age 61"):
        fit_lee_carter(Experience(AGES, YEARS, data.deaths * (AGES != 61)[:, None], data.exposure))
    monkeypatch.setattr(lee_carter, "MOST_SWEEPS", 1)
    with pytest.raises(ConvergenceError, match="1971-2007"):
        fit_lee_carter(data)

import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from apci.engine.errors import ConvergenceError, InputError
from apci.engine.older import p_spline_fit
from apci.engine.older.p_spline import Layout, library_layout
from apci.engine.older.p_spline_fit import fit_p_spline, minimise_bic
from support.older import experience_from, gompertz_log_mu

DensePSpline = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "dense_p_spline.py"))["DensePSpline"]

AGES, YEARS = np.arange(68, 90), np.arange(1985, 2008)
WAVY = gompertz_log_mu(AGES, YEARS) + 0.05 * np.sin((YEARS - AGES[:, None]) / 3) + 0.1 * np.sin(AGES / 4)[:, None]
DATA = experience_from(WAVY, AGES, YEARS, seed=5)

both_kinds = pytest.mark.parametrize("kind", ["age-period", "age-cohort"])


@both_kinds
@pytest.mark.parametrize("smoothing", [(0.0, 3.0), (2.5, 1.0)])
def test_banded_algebra_agrees_with_the_dense_fit(kind, smoothing):
    layout = Layout(kind, (68, 89), 4, years_ahead=25)
    fit, dense = fit_p_spline(DATA, layout, smoothing), DensePSpline(DATA, layout)
    with threadpool_limits(1):
        assert fit.bic == pytest.approx(dense.bic(smoothing), abs=1e-4)
        np.testing.assert_allclose(fit.log_mu, dense.log_mu(), atol=1e-7)
        np.testing.assert_allclose(fit.standard_error, dense.standard_error(), rtol=1e-5)


@both_kinds
def test_a_plane_is_carried_on_for_130_years(kind):
    fit = fit_p_spline(experience_from(gompertz_log_mu(AGES, YEARS), AGES, YEARS), Layout(kind, (68, 89), 5), (2, 2))
    np.testing.assert_allclose(fit.log_mu, gompertz_log_mu(AGES, np.arange(1985, 2138)), atol=1e-7)


@both_kinds
def test_no_penalties_on_a_grid_beat_those_chosen(kind):
    layout = Layout(kind, (68, 89), 4, years_ahead=25)
    rivals = [fit_p_spline(DATA, layout, pair).bic for pair in product([0.5, 1, 2, 2.5, 4], repeat=2)]
    assert fit_p_spline(DATA, layout).bic <= min(rivals)


def test_the_search_finds_the_deeper_dip_and_keeps_to_its_range():
    def two_dips(point):
        return min(np.sum((np.array(point) - 1) ** 2), np.sum((np.array(point) - 4) ** 2) - 5)

    assert minimise_bic(two_dips) == pytest.approx((4, 4), abs=0.01)
    assert minimise_bic(lambda point: point[0] - point[1]) == pytest.approx((0, 8), abs=0.01)


def test_percentiles_and_ages_outside_the_fit():
    fit = fit_p_spline(DATA, Layout("age-cohort", (68, 89), 4), (2, 2))
    surface = fit.surface(97.5)
    q = 1 - np.exp(-np.exp(fit.log_mu + 1.959964 * fit.standard_error))[:, :60]
    improvements = surface.improvements(2044)
    np.testing.assert_allclose(improvements[48:70], 1 - q[:, 1:] / q[:, :-1], atol=1e-7)
    assert (improvements[:48] == improvements[48]).all()
    assert (improvements[70:] == improvements[69]).all()
    assert (surface.first_age, surface.top_fitted_age, surface.last_data_year) == (20, 89, 2007)
    for percentile in (0, 100, float("nan")):
        with pytest.raises(InputError, match="between 0 and 100"):
            fit.surface(percentile)


@pytest.mark.parametrize(
    ("kind", "sex", "year", "lowest", "spacing"),
    [
        ("age-cohort", "male", 2007, 21, 4),
        ("age-cohort", "female", 2007, 24, 5),
        ("age-period", "male", 2003, 23, 6),
        ("age-period", "male", 2004, 24, 5),
        ("age-period", "female", 2007, 23, 6),
    ],
)
def test_the_librarys_layouts(kind, sex, year, lowest, spacing):
    assert library_layout(kind, sex, year) == Layout(kind, (lowest, 89), spacing, 130)


def test_an_unsettled_fit_is_an_error(monkeypatch):
    monkeypatch.setattr(p_spline_fit, "MOST_STEPS", 1)
    with pytest.raises(ConvergenceError, match="did not converge"):
        fit_p_spline(DATA, Layout("age-period", (68, 89), 4))

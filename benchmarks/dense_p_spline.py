"""The P-spline fit as a textbook gives it, with the whole design matrix. The tests also use it as a check."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve
from scipy.special import xlogy

from apci.engine.basics import Floats, Ints
from apci.engine.experience import Experience
from apci.engine.older.p_spline import Layout


def _splines(points: Ints, knot: int, spacing: int) -> Floats:
    first, last = (points.min() - knot) // spacing, -((knot - points.max()) // spacing)
    knots = knot + spacing * np.arange(first - 3.0, last + 4)
    return BSpline.design_matrix(points.astype(float), knots, 3).toarray()


def _roughness(count: int) -> Floats:
    differences = np.diff(np.eye(count), 2, axis=0)
    return differences.T @ differences


class DensePSpline:
    """Iteratively reweighted least squares on the cells with data, each fit starting from the one before."""

    def __init__(self, experience: Experience, layout: Layout) -> None:
        data = experience.select(ages=layout.ages)
        last_year, top_age = data.years[-1], data.ages[-1]
        years = np.arange(data.years[0], last_year + layout.years_ahead + 1)
        age, year = (grid.ravel() for grid in np.meshgrid(data.ages, years, indexing="ij"))
        by_age = _splines(age, top_age, layout.spacing)
        if layout.kind == "age-cohort":
            by_time = _splines(year - age, last_year - top_age, layout.spacing)
        else:
            by_time = _splines(year, last_year, layout.spacing)
        self.shape = len(data.ages), len(years)
        self.design = (by_age[:, :, None] * by_time[:, None, :]).reshape(len(age), -1)
        self.fitted_design = self.design[year <= last_year]
        ages, times = by_age.shape[1], by_time.shape[1]
        self.penalties = np.kron(_roughness(ages), np.eye(times)), np.kron(np.eye(ages), _roughness(times))
        self.deaths, self.exposure = data.deaths.ravel(), data.exposure.ravel()
        self.fitted = np.log((self.deaths + 0.5) / self.exposure)

    def bic(self, smoothing: tuple[float, float]) -> float:
        penalty = 10 ** smoothing[0] * self.penalties[0] + 10 ** smoothing[1] * self.penalties[1]
        movement = np.inf
        while movement >= 1e-6:
            expected = self.exposure * np.exp(self.fitted)
            weighted = self.fitted_design * np.sqrt(expected)[:, None]
            information = weighted.T @ weighted
            self.factor = cho_factor(information + penalty, check_finite=False)
            working = expected * self.fitted + self.deaths - expected
            self.coefficients = cho_solve(self.factor, self.fitted_design.T @ working, check_finite=False)
            previous, self.fitted = self.fitted, self.fitted_design @ self.coefficients
            movement = np.abs(self.fitted - previous).max()
        expected = self.exposure * np.exp(self.fitted)
        deviance = 2 * np.sum(xlogy(self.deaths, self.deaths / expected) - self.deaths + expected)
        dimension = np.trace(cho_solve(self.factor, information, check_finite=False))
        return float(deviance + np.log(len(self.deaths)) * dimension)

    def log_mu(self) -> Floats:
        return (self.design @ self.coefficients).reshape(self.shape)

    def standard_error(self) -> Floats:
        covariance = cho_solve(self.factor, np.eye(len(self.coefficients)))
        return np.sqrt(np.sum(self.design @ covariance * self.design, axis=1)).reshape(self.shape)

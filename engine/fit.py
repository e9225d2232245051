"""Fit the APCI model by repeating its sweep until nothing moves."""

from collections.abc import Iterable

import numpy as np
from threadpoolctl import threadpool_limits

from apci.engine.basics import Floats
from apci.engine.errors import ConvergenceError
from apci.engine.experience import Experience
from apci.engine.fitted import ApciFit, cohorts_of, free_cohorts, overlay_decay, year_weights
from apci.engine.settings import FitSettings

TOLERANCE = 1e-10


def fit_apci(
    experience: Experience, settings: FitSettings, *, start: ApciFit | None = None, max_sweeps: int = 5000
) -> ApciFit:
    """Return the fixed point of the sweep."""
    with threadpool_limits(1):
        return _fit(experience, settings, max_sweeps)


def fit_many(
    experiences: Iterable[Experience], settings: FitSettings, *, start: ApciFit | None = None
) -> list[ApciFit]:
    """Fit several datasets that share their ages and years."""
    with threadpool_limits(1):
        return [_fit(experience, settings, 5000) for experience in experiences]


def _fit(experience: Experience, settings: FitSettings, max_sweeps: int) -> ApciFit:
    ages, years = experience.ages, experience.years
    cohorts = cohorts_of(ages, years)
    free = free_cohorts(ages, years, settings)
    size = free.stop - free.start
    nearest = np.clip(np.arange(len(cohorts)), free.start, free.stop - 1) - free.start
    cell = years[None, :] - ages[:, None] - cohorts[0]
    weights = year_weights(years, settings)
    deaths, exposure = experience.deaths * weights, experience.exposure * weights
    x, t, c = ages - ages.mean(), years - years.mean(), cohorts - cohorts.mean()
    h = overlay_decay(years, settings.half_life) if settings.half_life else np.zeros(len(years))
    third, second = np.diff(np.eye(len(x)), 3, axis=0), np.diff(np.eye(len(x)), 2, axis=0)
    period = np.diff(np.eye(len(t)), 2, axis=0)
    cohort = np.diff(np.pad(np.eye(size), ((2, 2), (0, 0)), mode="edge"), 3, axis=0)
    alpha = np.log(np.maximum(deaths.sum(1), 0.5) / exposure.sum(1))
    beta, kappa, gamma, omega = np.zeros(len(x)), np.zeros(len(t)), np.zeros(len(c)), np.zeros(len(x))

    def expected() -> Floats:
        return exposure * np.exp(alpha[:, None] + np.outer(beta, t) + kappa + gamma[cell] + np.outer(omega, h))

    def step(v: Floats, score: Floats, information: Floats, delta: Floats, s: float) -> Floats:
        return np.linalg.solve(np.diag(information) + 10**s * delta.T @ delta, score - 10**s * delta.T @ (delta @ v))

    for sweep in range(1, max_sweeps + 1):
        before = np.concatenate([alpha, beta, kappa, gamma, omega])
        e = expected()
        alpha += step(alpha, (deaths - e).sum(1), e.sum(1), third, settings.s_alpha)
        e = expected()
        beta += step(beta, (deaths - e) @ t, e @ t**2, third, settings.s_beta)
        e = expected()
        kappa += step(kappa, (deaths - e).sum(0), e.sum(0), period, settings.s_kappa)
        e = expected()
        score, information = (np.bincount(nearest[cell].ravel(), v.ravel(), size) for v in (deaths - e, e))
        gamma += step(gamma[free], score, information, cohort, settings.s_gamma)[nearest]
        t1, t2, t3 = np.polynomial.polynomial.polyfit(c, gamma, 2)
        gamma -= t1 + t2 * c + t3 * c**2
        alpha += t1 - t2 * x + t3 * x**2
        beta -= 2 * t3 * x
        kappa += t2 * t + t3 * t**2
        t4, t5 = np.polynomial.polynomial.polyfit(t, kappa, 1)
        kappa -= t4 + t5 * t
        alpha += t4
        beta += t5
        gamma[:] = gamma[free][nearest]
        if settings.half_life:
            e = expected()
            omega += step(omega, (deaths - e) @ h, e @ h**2, second, settings.s_omega)
        move = float(np.abs(np.concatenate([alpha, beta, kappa, gamma, omega]) - before).max())
        if move < TOLERANCE:
            overlay = omega if settings.half_life else None
            return ApciFit(ages, years, alpha, beta, kappa, gamma, overlay, settings, sweep, move)
    raise ConvergenceError(f"The fit did not converge in {max_sweeps} sweeps.")

"""Made-up populations whose true rates are known."""

import numpy as np

from apci.engine.experience import Experience


def true_log_m(ages, years):
    """Gompertz rates that improve faster at some ages, with a wave by year and a hump by year of birth."""
    x, t = ages[:, None], years[None, :]
    trend = -(0.012 + 0.01 * np.exp(-(((x - 70) / 20) ** 2))) * (t - 2000)
    return -10 + 0.093 * x + trend + 0.02 * np.sin(t / 5) - 0.08 * np.exp(-(((t - x - 1932) / 10) ** 2))


def population(lives=100_000, ages=(20, 100), years=(1978, 2018), seed=0, log_m=true_log_m):
    """`lives` is the exposure at the younger ages. With no seed, deaths are exactly those expected."""
    ages, years = (np.arange(first, last + 1) for first, last in (ages, years))
    exposure = np.outer(lives * np.exp(-((ages / 85) ** 8)), np.ones(len(years)))
    expected = exposure * np.exp(log_m(ages, years))
    return Experience(
        ages, years, expected if seed is None else np.random.default_rng(seed).poisson(expected), exposure
    )

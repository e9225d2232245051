"""Generated experience for the older models."""

import numpy as np

from apci.engine.experience import Experience


def gompertz_log_mu(ages, years, improvement=0.02):
    return -10 + 0.09 * ages[:, None] - improvement * (years - years[0])


def experience_from(log_mu, ages, years, exposure=1e5, seed=None):
    """Deaths exactly as expected or, given a seed, Poisson."""
    exposure = np.full(log_mu.shape, exposure)
    expected = exposure * np.exp(log_mu)
    return Experience(
        ages, years, expected if seed is None else np.random.default_rng(seed).poisson(expected), exposure
    )

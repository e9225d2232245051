"""One sweep of the APCI fit, for a stack of datasets at once.

Arrays run by dataset, year and age. Every operation works on one dataset's numbers in the same way whatever the
size of the stack, which is why products are stacks of small matrices and never one large one.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpbsv, dpbtrs

from apci.engine.basics import Floats
from apci.engine.experience import Experience
from apci.engine.fit_layout import REACH, Layout

#: A penalty this many times the information costs a plain solve too many digits, so its steps are refined.
STIFF = 1e6
_REFINEMENTS = 3


class Sweep:
    """Newton steps on α, β, κ and γ, then the constraints, then a step on ω.

    Expected deaths are worked out once, and after each step multiplied by the change in the rates.
    """

    def __init__(self, layout: Layout, datasets: Sequence[Experience]) -> None:
        self.layout = layout
        cells = np.array([[each.deaths.T for each in datasets], [each.exposure.T for each in datasets]], order="C")
        cells *= layout.weights[:, None]
        deaths, self._exposure = cells
        count, years, ages = deaths.shape
        self._expected, self._factor = np.empty((2, count, years, ages))
        self._each_age = np.ones(ages)

        # γ runs from the youngest cohort, so that each year's ages are a window on it.
        cohorts = years + ages - 1
        self._gamma = np.empty((count, cohorts))
        across, step = self._gamma.strides
        self._gamma_by_cell = np.ndarray(deaths.shape, float, self._gamma, (years - 1) * step, (across, -step, step))
        # Each year is written one place to the left of the last, which lines up each cohort in a column.
        self._by_cohort = np.zeros((count, years, cohorts))
        strides = self._by_cohort.strides[0], (cohorts - 1) * step, step
        self._by_age = np.ndarray(deaths.shape, float, self._by_cohort, (years - 1) * step, strides)

        self._observed = self._totals(deaths)
        self._stiff = self._stiff_rows()

    def keep(self, rows: list[int]) -> None:
        """Go on with only some of the datasets."""
        self._exposure, self._observed = self._exposure[rows], self._observed[rows]
        self._stiff = self._stiff_rows()
        for buffer in ("_expected", "_factor", "_gamma", "_gamma_by_cell", "_by_cohort", "_by_age"):
            setattr(self, buffer, getattr(self, buffer)[: len(rows)])

    def __call__(self, vectors: Floats) -> Floats:
        """Return the parameters after a sweep. A dataset for which a step has no solution comes back as NaN."""
        layout = self.layout
        # No term moves before its own step, so all the penalties' gradients can be taken now.
        steps = self._observed - layout.penalty.gradient(vectors)
        bands = layout.penalty.bands[None].repeat(len(vectors), axis=0).transpose(0, 2, 1)
        expected = self._expected_deaths(vectors)

        moments = layout.powers_of_t @ expected
        step = self._newton_step(layout.alpha, steps, bands, moments[:, 0], moments[:, 0])
        moments *= np.exp(step)[:, None]
        self._newton_step(layout.beta, steps, bands, moments[:, 1], moments[:, 2])

        factor = self._age_terms(steps, out=self._factor)
        np.multiply(expected, np.exp(factor, out=factor), out=self._by_age)
        by_year = self._by_age @ self._each_age
        step = self._newton_step(layout.kappa, steps, bands, by_year, by_year)

        by_cohort = self._cohort_totals(np.exp(step)[:, None])
        self._newton_step(layout.gamma, steps, bands, by_cohort, by_cohort)

        if not layout.has_overlay:
            return layout.constrained(vectors + steps)
        swept = layout.constrained(vectors + steps * layout.outside_overlay)
        moments = layout.powers_of_h @ self._expected_deaths(swept)
        swept[:, layout.omega] += self._newton_step(layout.omega, steps, bands, moments[:, 0], moments[:, 1])
        return swept

    def score(self, vectors: Floats) -> Floats:
        """Return minus half the gradient of the objective, which each Newton step solves for."""
        return self._observed - self._totals(self._expected_deaths(vectors)) - self.layout.penalty.gradient(vectors)

    def _totals(self, cells: Floats) -> Floats:
        """Sum cells for each parameter, each times the slope of its log m in that parameter."""
        layout = self.layout
        by_age = (layout.powers_of_t[:2] @ cells).reshape(len(cells), -1)
        self._by_age[...] = cells
        totals = [by_age, cells @ self._each_age, self._cohort_totals(layout.powers_of_t[:1])]
        return np.concatenate([*totals, layout.h @ cells] if layout.has_overlay else totals, axis=1)

    def _cohort_totals(self, by_year: Floats) -> Floats:
        """Sum the cells in `_by_age`, times a factor for each year, to the nearest free cohort."""
        return np.add.reduceat((by_year @ self._by_cohort)[:, 0, ::-1], self.layout.first_cohort_of_gamma, axis=1)

    def _expected_deaths(self, vectors: Floats) -> Floats:
        """Return w·E·m in a buffer that the next call overwrites."""
        layout = self.layout
        cells = self._age_terms(vectors, out=self._expected)
        cells += vectors[:, layout.kappa, None]
        vectors.take(layout.gamma_of_cohort[::-1], axis=1, out=self._gamma, mode="clip")
        cells += self._gamma_by_cell
        if layout.has_overlay:
            cells[:, layout.pandemic] += layout.h[layout.pandemic, None] * vectors[:, None, layout.omega]
        np.exp(cells, out=cells)
        cells *= self._exposure
        return cells

    def _age_terms(self, vectors: Floats, out: Floats) -> Floats:
        """Return α(x) + β(x)(t − t̄)."""
        alpha_and_beta = vectors[:, : self.layout.beta.stop].reshape(len(vectors), 2, -1)
        return np.matmul(self.layout.trend, alpha_and_beta, out=out)

    def _newton_step(self, term: slice, steps: Floats, bands: Floats, expected: Floats, information: Floats) -> Floats:
        """Solve (diag(information) + λΔᵀΔ)·step = observed − expected − λΔᵀΔv, in place in `steps`."""
        step, diagonal = steps[:, term], bands[:, 0, term]
        scores = step - expected
        diagonal += information
        for row in range(len(step)):
            # Positional, for speed: the lower triangle, its number of bands, and leave to overwrite it.
            cholesky, solution, singular = dpbsv(bands[row, :, term], scores[row], 1, REACH, 1)
            if row in self._stiff:
                self._refine(term, solution, cholesky, scores[row], information[row])
            step[row] = np.nan if singular else solution
        return step

    def _stiff_rows(self) -> list[int]:
        deaths_at_an_age = np.add.reduce(self._observed[:, self.layout.alpha], axis=1) / len(self.layout.ages)
        return np.flatnonzero(self.layout.stiffness > STIFF * deaths_at_an_age).tolist()

    def _refine(self, term: slice, step: Floats, cholesky: Floats, score: Floats, information: Floats) -> None:
        """Win back the digits of the information that were lost in adding it to a far larger penalty."""
        vector = np.zeros((1, self.layout.size))
        for _ in range(_REFINEMENTS):
            vector[0, term] = step
            shortfall = score - information * step - self.layout.penalty.gradient(vector)[0, term]
            step += dpbtrs(cholesky, shortfall, lower=1)[0]


class DampedSweep(Sweep):
    """A sweep in which no step moves any log m by more than 1, since Newton's overshoots where rates are too low."""

    def _newton_step(self, term: slice, steps: Floats, bands: Floats, expected: Floats, information: Floats) -> Floats:
        step = super()._newton_step(term, steps, bands, expected, information)
        slope = self.layout.t[-1] if term == self.layout.beta else 1.0
        step /= np.maximum(slope * np.abs(step).max(axis=1, keepdims=True), 1.0)
        return step

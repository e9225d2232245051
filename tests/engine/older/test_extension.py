import numpy as np
import pytest

from apci.engine.errors import InputError
from apci.engine.older.extension import Extension, force_from_central_rates


def gompertz(ages):
    return 2e-5 * np.exp(0.1 * ages)


def integral(ages):
    return (gompertz(ages + 1) - gompertz(ages)) / 0.1


def test_the_relative_gap_closes_by_its_share_in_each_interval():
    force = Extension(90, 0.25, interval=5).force(lambda ages: 0.8 * gompertz(ages), gompertz)
    ages = np.array([90.0, 95.0, 100.0])
    assert force(ages) / gompertz(ages) == pytest.approx([0.8, 0.85, 0.8875])


def test_booles_rule_is_exact_for_a_quintic_and_the_trapezium_takes_the_ends():
    def force(ages):
        return 0.1 + ages**5

    assert Extension(0, 0).probabilities(force, 0, 1) == pytest.approx(1 - np.exp(-0.1 - 1 / 6), abs=1e-15)
    assert Extension(0, 0, rule="trapezium").probabilities(force, 0, 1) == pytest.approx(1 - np.exp(-0.6), abs=1e-15)


def test_the_extension_matches_its_closed_form_to_six_decimals():
    q = Extension(90, 0.15).apply(np.array([0.1234567]), lambda ages: 0.8 * gompertz(ages), gompertz)
    ages, slope = np.arange(90, 120), 0.1 + np.log(0.85)
    gap = -0.2 * gompertz(90) * np.exp(slope * (ages - 90)) * np.expm1(slope) / slope
    assert q.tolist() == [0.123457, *np.round(1 - np.exp(-integral(ages) - gap), 6), 1]


def test_a_gompertz_force_is_recovered_from_its_integrals_and_beyond_them():
    ages = np.arange(55, 120, 0.25)
    np.testing.assert_allclose(force_from_central_rates(60, integral(np.arange(60, 90)))(ages), gompertz(ages))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ((120, 0.1), "start age"),
        ((90, 15), "0.15 is 15%"),
        ((90, 0.1, 0), "interval"),
        ((90, 0.1, 1, "simpson"), "boole or trapezium"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        Extension(*settings)


def test_a_force_must_be_positive():
    with pytest.raises(InputError, match="reference force of mortality at age 100 is 0"):
        Extension(90, 0.1).apply(np.empty(0), gompertz, lambda ages: 1 - ages / 100)

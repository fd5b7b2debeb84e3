import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from fddsim.report.statistics import (
    Estimate,
    ccdf,
    decibels,
    fifth_percentile,
    mean_interval,
    median_interval,
    paired_difference,
    pooled,
)
from fddsim.results.cells import per_trial

quick = settings(max_examples=40)


def test_interval_by_hand():
    estimate = mean_interval(np.array([1, 2, 6]))  # s² = 7, and tables give t(0.975, 2) = 4.303
    assert estimate.mean == 3
    assert estimate.half_width == pytest.approx(4.303 * np.sqrt(7 / 3), rel=1e-4)


@quick
@given(st.integers(2, 300), st.integers(0, 1000))
def test_paired_interval_is_that_of_the_paired_t_test(count, seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 3, count))
    estimate, expected = paired_difference(a, b), stats.ttest_rel(a, b, axis=-1).confidence_interval()
    np.testing.assert_allclose([estimate.low, estimate.high], [expected.low, expected.high], atol=1e-9)


def test_one_trial_has_no_interval():
    assert mean_interval(np.array([4.0])).text() == "4.00 ± n/a"


def test_user_rate_interval_covers_95_percent_although_users_are_dependent():
    rng = np.random.default_rng(0)
    rates = rng.normal(size=(4000, 5, 1)) + 0.1 * rng.normal(size=(4000, 5, 8))
    rates[..., 6:] = np.nan
    estimate = mean_interval(per_trial(rates, "user_rate"))
    assert np.mean((estimate.low < 0) & (estimate.high > 0)) == pytest.approx(0.95, abs=0.012)


def test_percentile_pools_users_without_the_padding():
    rates = np.column_stack([np.arange(21.0).reshape(7, 3), np.full(7, np.nan)])
    assert fifth_percentile(pooled(rates, "user_rate")) == 1


@quick
@given(st.lists(st.integers(0, 9), min_size=1))
def test_ccdf_counts_the_samples_strictly_above(samples):
    values, above = ccdf(np.array([*samples, np.nan]))
    assert list(values) == sorted(set(samples))
    assert list(above) == pytest.approx([sum(s > v for s in samples) / len(samples) for v in values])


def test_decibels_of_zero_or_less_is_minus_infinity():
    assert list(decibels(np.array([100, 0, -1]))) == [20, -np.inf, -np.inf]


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (166.214, 0.551, "166.21 ± 0.55"),
        (0.0312, 0.0004, "0.0312 ± 0.0004"),
        (2e-9, 1e-10, "2e-09 ± 1e-10"),
        (29.62, 2.494e-8, "29.62 ± 0.00"),
        (-1.957e-10, 8.418e-10, "0.00 ± 0.00"),
        (3e-15, 1e-15, "0.00 ± 0.00"),
    ],
)
def test_small_numbers_keep_a_digit_unless_they_are_noise(mean, half_width, text):
    assert Estimate(np.array(mean), np.array(half_width)).text() == text


@pytest.mark.parametrize("count", [6, 9, 100])
def test_the_medians_interval_is_scipys_sign_test(count):
    values = np.random.default_rng(0).lognormal(0, 5, count)
    median, *ends = median_interval(values)
    assert median == np.median(values) and ends == list(stats.quantile_test(values).confidence_interval())

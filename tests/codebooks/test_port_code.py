"""The ports' code when the values do not follow the variances."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.plain import normal
from fddsim.codebooks.port_code import _PRICE, _REPRICINGS, PortCodes, PortReport, _rounded, _tables
from fddsim.methods import PortCode, nmse, sgcs

VARIANCES = np.geomspace(1, 1e-4, 24)
USUAL = np.sqrt(VARIANCES) * np.exp(1j * np.arange(24) ** 2)


def received(code, values):
    report = code.choose(values)
    bits = code.pack(report)
    assert len(bits) == code.payload and code.unpack(bits) == report
    return code.rebuild(code.unpack(bits))


def plain_error(code, values):
    """The least share of the energy lost by rounding on any one step, of those that leave four bits over."""
    tables, size = _tables(), np.abs(values.view(float))
    rows = code._codes._table_of[0, code.in_use.repeat(2)]
    integers = np.rint(np.geomspace(0.6, 127, 200)[:, None] * size / size.max()).astype(int)
    fits = tables.lengths[rows, integers].sum(axis=1) <= code.payload - 5 - 4
    return min((1 - sgcs(size, levels) for levels in tables.levels[rows, integers[fits]]), default=1)


@pytest.mark.parametrize(("payload", "expected"), [(62, 0.67), (91, 0.82), (168, 0.98)])
def test_weak_ports_that_turn_out_strong_are_sent_at_their_size(payload, expected):
    values = USUAL * np.repeat([0.3, 1, 12], [3, 5, 16])
    rebuilt = received(PortCode(VARIANCES, payload), values)
    assert sgcs(values, rebuilt) == pytest.approx(expected, abs=0.015)
    assert nmse(values, rebuilt) == pytest.approx(1 - expected, abs=0.015)


def test_a_finer_step_is_found_when_one_port_makes_every_usual_candidate_too_short():
    values = np.r_[20, np.ones(23)] * USUAL / np.abs(USUAL)
    code = PortCode(np.ones(24), 91)
    assert 1 - sgcs(values, received(code, values)) <= plain_error(code, values)


@pytest.mark.parametrize("gain", [1e-9, 1e-3, 0.1, 5, 1e3, 1e9])
def test_the_scale_follows_any_gain(gain):
    code = PortCode(VARIANCES, 91)
    assert nmse(gain * USUAL, received(code, gain * USUAL)) < 1.5 * nmse(USUAL, received(code, USUAL))


def test_a_report_of_release_2_keeps_its_bits_and_its_values():
    code = PortCode(VARIANCES, 34)
    bits = "1001011110010110010110101010110110"
    assert code.pack(code.choose(USUAL)) == bits
    assert code.unpack(bits) == PortReport(
        scale=18, integers=(3, 0, 1, 2, -1, -1, -1, 1, -1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0)
    )
    assert code.rebuild(code.unpack(bits))[0] == pytest.approx(1.0906570)


@settings(max_examples=150)
@given(
    payload=st.integers(24, 400),
    ports=st.integers(1, 40),
    decay=st.floats(0, 1),
    tilt=st.floats(-0.5, 2),  # 1 follows the variances, and below 0 reverses them
    scatter=st.floats(0, 1),
    decades=st.floats(-2, 2),
    seed=st.integers(0, 99),
)
def test_any_values_are_sent_about_as_well_as_by_the_best_plain_rounding(
    payload, ports, decay, tilt, scatter, decades, seed
):
    rng, variances = np.random.default_rng(seed), np.exp(-decay * np.arange(ports))
    values = variances ** (tilt / 2) * 10 ** (decades + scatter * rng.standard_normal(ports)) * normal(rng, ports)
    code = PortCode(variances, payload)
    sent, rebuilt = values[code.in_use], received(code, values)[code.in_use]
    assert nmse(sent, rebuilt) < 1.5 * plain_error(code, sent) + 0.005


def test_the_kernel_rounds_as_its_plain_form_does():
    rng, tables = np.random.default_rng(0), _tables()
    sizes, table_of = 10 ** rng.uniform(-2, 2.5, (3, 20)), rng.integers(-9, 61, (3, 20)).clip(-1)
    zooms = rng.uniform(0.5, 2, (3, 5))
    picks, sums = _rounded(sizes, table_of, zooms)
    for row, sent in enumerate(table_of >= 0):
        own, zoomed = table_of[row, sent], np.outer(zooms[row], sizes[row, sent])
        below = np.minimum(zoomed.astype(int), 126)
        options = np.stack([0 * below, below, below + 1])[:, None]
        prices = _PRICE * _REPRICINGS[:, None, None]
        costs = (zoomed - tables.levels[own, options]) ** 2 + prices * tables.lengths[own, options]
        plain = np.choose(costs.argmin(axis=0), options)
        assert np.array_equal(picks[row].transpose(2, 0, 1)[..., sent], plain) and not picks[row][:, ~sent].any()
        levels, lengths = tables.levels[own, plain], tables.lengths[own, plain]
        expected = levels @ sizes[row, sent], np.vecdot(levels, levels), lengths.sum(axis=-1)
        assert np.allclose(sums[:, row], np.reshape(expected, (3, -1)))


@pytest.mark.parametrize("payload", [8, 34, 168])
def test_rows_that_are_coded_together_get_the_reports_that_they_get_alone(payload):
    rng = np.random.default_rng(1)
    variances = np.exp(-rng.uniform(0, 1, (12, 1)) * np.arange(24))
    values = (
        variances ** rng.uniform(-0.2, 1, (12, 1))
        * normal(rng, 12, 24)
        * np.r_[0, np.geomspace(1e-4, 1e4, 11)][:, None]
    )
    codes = PortCodes(variances, payload)
    strings = codes.pack(codes.choose(values))
    for own, sent, bits, rebuilt in zip(variances, values, strings, codes.rebuild(codes.unpack(strings)), strict=True):
        code = PortCode(own, payload)
        assert code.pack(code.choose(sent)) == bits
        assert np.array_equal(code.rebuild(code.unpack(bits)), rebuilt)

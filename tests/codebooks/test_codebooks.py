"""The NR codebooks against the standard's formulas and tables, and the ports' code against its bounds."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.plain import normal
from fddsim import InputError
from fddsim.codebooks.bits import subset, subset_index
from fddsim.codebooks.coefficients import Coefficients
from fddsim.codebooks.etype2 import EType2Report
from fddsim.codebooks.standard import PANELS
from fddsim.methods import EType2, FeType2, PortCode, Type1, sgcs

quick = settings(max_examples=60)


def beam(N1, N2, across, down):
    """v(l, m), written as the standard does."""
    u = [np.exp(2j * np.pi * down * n / (4 * N2)) for n in range(N2)]
    return np.concatenate([np.exp(2j * np.pi * across * n / (4 * N1)) * np.array(u) for n in range(N1)])


def assert_round_trip(codebook, reports):
    for report in reports:
        bits = codebook.pack(report)
        assert set(bits) <= {"0", "1"} and len(bits) == codebook.bits(report)
        assert codebook.unpack(bits) == report


def test_subsets_have_the_standards_numbers():
    for size, total in (0, 3), (2, 4), (4, 9):
        descending = list(itertools.combinations(range(total), size))[::-1]
        assert [subset_index(members, total) for members in descending] == list(range(len(descending)))
        assert [tuple(subset(n, size, total)) for n in range(len(descending))] == descending


@pytest.mark.parametrize(("N1", "N2"), [(2, 1), (3, 2), (12, 2)])
def test_type1_is_the_best_of_an_exhaustive_search(N1, N2):
    H, codebook = normal(np.random.default_rng(0), 3, 2, 2 * N1 * N2), Type1(N1, N2, 3)
    beams = [beam(N1, N2, i, j) for i in range(4 * N1) for j in range(4 if N2 == 1 else 4 * N2) if N2 > 1 or not j]
    for user, report in enumerate(codebook.choose(H)):
        best = max(np.mean([max(sgcs(h, np.r_[v, 1j**n * v]) for n in range(4)) for h in H[:, user]]) for v in beams)
        assert sgcs(H[:, user], codebook.rebuild(report)) == pytest.approx(best)
        assert_round_trip(codebook, [report])


def test_bit_counts_are_those_of_the_standard():
    H = normal(np.random.default_rng(0), 13, 8, 32)

    def most(codebook, measured):
        return max(map(codebook.bits, codebook.choose(measured)))

    assert most(Type1(8, 2, 13), H) == 34
    assert [most(EType2(8, 2, 13, n), H) for n in range(1, 9)] == [62, 91, 111, 168, 225, 279, 243, 328]
    assert [most(FeType2(32, n), H[0]) for n in range(1, 5)] == [121, 146, 202, 226]
    assert most(EType2(8, 2, 26, 1), normal(np.random.default_rng(0), 26, 8, 32)) == 4 + 7 + 4 + 11 + 28 + 3 + 4 + 42
    assert most(EType2(8, 2, 26, 1, 2), normal(np.random.default_rng(0), 26, 8, 32)) == 4 + 7 + 3 + 6 + 16 + 2 + 4 + 21


@pytest.mark.parametrize(("N3", "i15", "i16", "taps"), [(8, 0, 2, [0, 5]), (20, 7, 15 + 10 + 3 + 1, [0, 3, 4, 6, 18])])
def test_etype2_rebuilds_by_the_standards_formula_and_finds_its_own_precoder_again(N3, i15, i16, taps):
    """With N3 = 20 the window starts at −3, and i16 is C(9 − 3, 4) + C(9 − 4, 3) + C(9 − 6, 2) + C(19 − 18, 1)."""
    Mv = len(taps)
    entries = {(0, 1): (7, 0), (0, 2): (7, 3), (Mv - 1, 0): (5, 9), (1, 3): (6, 14)}  # (tap, beam): k2 and phase
    entries |= {(f, 1): (4, f) for f in range(2, Mv - 1)}
    others = [entries[key] for key in sorted(entries) if key != (0, 1)]
    bitmap = tuple(int((f, i) in entries) for f in range(Mv) for i in range(4))
    report = EType2Report((3, 1), 14, i15, i16, 0, Coefficients(bitmap, 11, *map(tuple, zip(*others, strict=True))))
    beams = [beam(4, 2, 4 * 2 + 3, 1), beam(4, 2, 4 * 3 + 3, 1)]  # i12 = C(5, 2) + C(4, 1) is the beams 2 and 3
    expected = np.zeros((N3, 2, 8), complex)
    for (f, i), (k2, c) in entries.items():
        amplitude = (1, 1 / 2)[i // 2] * 2 ** ((k2 - 7) / 2)
        expected[:, i // 2] += np.outer(
            np.exp(2j * np.pi * (np.arange(N3) * taps[f] / N3 + c / 16)), amplitude * beams[i % 2]
        )
    expected = expected.reshape(N3, 16) / np.linalg.norm(expected, axis=(1, 2))[:, None]
    codebook = EType2(4, 2, N3, 2)
    assert np.allclose(codebook.rebuild(report), expected)
    assert sgcs(expected, codebook.rebuild(codebook.choose(expected[:, None])[0])) > 0.97


@quick
@given(st.sampled_from([*PANELS, (16, 2)]), st.integers(1, 40), st.integers(1, 8), st.integers(0, 99))
def test_every_etype2_report_packs_to_its_bits_and_keeps_its_limits(panel, N3, combination, seed):
    rng, ports = np.random.default_rng(seed), 2 * panel[0] * panel[1]
    if (combination > 2 and ports == 4) or (combination > 6 and ports < 32):
        with pytest.raises(InputError, match=f"combination {combination} needs"):
            EType2(*panel, N3, combination)
        return
    codebook, H = EType2(*panel, N3, combination), normal(rng, N3, 4, ports)
    H[:, 0] = 0
    H[:, 1] = np.outer(np.exp(2j * np.pi * rng.random(N3)), np.tile(beam(*panel, 5, 0), 2))  # any phase is free
    reports = codebook.choose(H)
    assert_round_trip(codebook, reports)
    assert all(1 <= sum(r.coefficients.i17) <= codebook.K0 and 1 <= r.coefficients.i23 <= 15 for r in reports)
    assert sgcs(H[:, 1], codebook.rebuild(reports[1])) == pytest.approx(min(codebook.K0, 2) / 2)


@quick
@given(st.sampled_from([4, 8, 12, 16, 24, 32, 56]), st.integers(1, 4), st.floats(0, 1), st.integers(0, 99))
def test_every_fetype2_report_packs_to_its_bits_and_is_close(ports, combination, decay, seed):
    if combination == 1 and ports in (4, 12):
        with pytest.raises(InputError, match="three quarters"):
            FeType2(ports, combination)
        return
    codebook = FeType2(ports, combination)
    sums = normal(np.random.default_rng(seed), 6, ports) * np.tile(np.exp(-decay * np.arange(ports // 2)), 2)
    reports = codebook.choose(sums)
    assert_round_trip(codebook, reports)
    for exact, report in zip(sums, reports, strict=True):
        assert codebook.bits(report) <= 4 + 7 * ports + ports.bit_length()
        kept = np.sort(np.abs(exact) ** 2)[-codebook.K0 :].sum() / np.vdot(exact, exact).real
        assert kept - 0.15 < sgcs(exact, codebook.rebuild(report)) <= kept + 1e-9


@quick
@given(st.integers(8, 600), st.integers(1, 40), st.floats(0, 2), st.sampled_from([0, 1e-9, 1, 1e3]), st.integers(0, 99))
def test_a_port_report_always_fits_its_payload(payload, ports, decay, gain, seed):
    rng, variances = np.random.default_rng(seed), np.exp(-decay * np.arange(ports))
    code = PortCode(variances, payload)
    surprises = gain * normal(rng, ports), gain * np.eye(ports)[-1], gain * np.sqrt(variances) * normal(rng, ports)
    assert_round_trip(code, [code.choose(values) for values in surprises])


@pytest.mark.parametrize("payload", [40, 100, 250])
def test_the_port_code_lies_between_the_rate_distortion_bound_and_fixed_quantisers(payload):
    variances = 0.85 ** np.arange(32)
    code, values = PortCode(variances, payload), np.sqrt(variances) * normal(np.random.default_rng(0), 150, 32)
    error = np.mean([np.sum(np.abs(code.rebuild(code.choose(each)) - each) ** 2) for each in values])
    levels = np.geomspace(1e-6, 1, 5000)[:, None]
    level = levels[np.argmax(np.maximum(np.log2(variances / levels), 0).sum(axis=1) <= payload)]
    lloyd_max = np.array([1, 0.3634, 0.1175, 0.03454, 0.009497, 0.002499, 6.4e-4, 1.6e-4, 4e-5])
    savings = np.sort(np.outer(variances, -np.diff(lloyd_max)), axis=None)[::-1]
    assert np.minimum(variances, level).sum() < error < variances.sum() - savings[: (payload - 5) // 2].sum()

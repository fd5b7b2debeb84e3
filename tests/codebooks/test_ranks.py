"""The NR codebooks with several layers, and within `max_bits`, against the standard's formulas written plainly."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st

from benchmarks.plain import normal
from fddsim import InputError
from fddsim.codebooks import standard
from fddsim.methods import EType2, FeType2, Type1, sgcs

quick = settings(max_examples=60)
spare_bits = st.none() | st.integers(0, 30) | st.integers(0, 500)

OFFSETS = {  # table 5.2.2.2.1-3
    (2, 1): [(0, 0), (4, 0)],
    (4, 1): [(0, 0), (4, 0), (8, 0), (12, 0)],
    (2, 2): [(0, 0), (4, 0), (0, 4), (4, 4)],
    (3, 2): [(0, 0), (4, 0), (0, 4), (8, 0)],
    (9, 2): [(0, 0), (4, 0), (0, 4), (8, 0)],
}


def beam(N1, N2, across, down):
    return np.kron(
        np.exp(2j * np.pi * across * np.arange(N1) / (4 * N1)), np.exp(2j * np.pi * down * np.arange(N2) / (4 * N2))
    )


def unit(rows):
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-9)


def counts(report):
    """Each layer's non-zero coefficients."""
    return [sum(layer.coefficients.i17) for layer in ([report] if hasattr(report, "i18") else report)]


class Bits:
    def __init__(self, string):
        self.left = iter(string)

    def choice(self, choices):
        return int("0" + "".join(next(self.left) for _ in range(math.ceil(math.log2(choices)))), 2)

    def subset(self, members, size):
        subsets = list(itertools.combinations(members, size))[::-1]
        return subsets[self.choice(len(subsets))]

    def coefficients(self, bitmap, strongest, L):
        """By place in the bitmap."""
        others = [place for place, used in enumerate(bitmap) if used and place != strongest]
        weaker = 2 ** (-(15 - self.choice(16)) / 4)
        amplitudes = [2 ** (-(7 - self.choice(8)) / 2) for _ in others]
        found = {strongest: 1}
        for place, amplitude in zip(others, amplitudes, strict=True):
            reference = 1 if place // L % 2 == strongest // L else weaker
            found[place] = reference * amplitude * np.exp(2j * np.pi * self.choice(16) / 16)
        return found


def plain_etype2(string, N1, N2, N3, L, Mv, layers):
    """Table 5.2.2.2.5-5 above rank 1, from the bits alone."""
    bits, W = Bits(string), np.zeros((N3, layers, 2, N1 * N2), complex)
    q1, q2 = bits.choice(4), bits.choice(4 if N2 > 1 else 1)
    beams = [beam(N1, N2, 4 * (n % N1) + q1, 4 * (n // N1) + q2) for n in bits.subset(range(N1 * N2), L)]
    offered = range(1, N3)
    if N3 > 19:
        i15 = bits.choice(2 * Mv)
        initial = i15 - 2 * Mv if i15 else 0
        offered = sorted({(initial + n) % N3 for n in range(2 * Mv)} - {0})
    for layer in range(layers):
        taps = [0, *bits.subset(offered, Mv - 1)]
        bitmap = [bits.choice(2) for _ in range(2 * L * Mv)]
        for place, value in bits.coefficients(bitmap, bits.choice(2 * L), L).items():
            f, i = divmod(place, 2 * L)
            W[:, layer, i // L] += np.outer(value * np.exp(2j * np.pi * np.arange(N3) * taps[f] / N3), beams[i % L])
    assert not list(bits.left)
    return unit(W.reshape(N3, layers, -1))


def plain_fetype2(string, P, K1, is_full):
    """Table 5.2.2.2.7-3 at rank 2, from the bits alone."""
    bits, W, L = Bits(string), np.zeros((2, 2, P // 2), complex), K1 // 2
    ports = bits.subset(range(P // 2), L)
    for layer in range(2):
        strongest = bits.choice(K1)
        bitmap = [1 if is_full else bits.choice(2) for _ in range(K1)]
        for i, value in bits.coefficients(bitmap, strongest, L).items():
            W[layer, i // L, ports[i % L]] = value
    assert not list(bits.left)
    return unit(W.reshape(2, P))


def checked_reports(codebook, H, max_bits=None):
    """They survive packing, fit, and rebuild alike one by one and together, to layers that are independent."""
    reports = codebook.choose(H)
    together = codebook.rebuild_all(reports)
    assert together.shape == H.shape and len(reports) * codebook.layers == H.shape[-2]
    for report, own in zip(reports, np.split(together, len(reports), axis=-2), strict=True):
        bits = codebook.pack(report)
        assert set(bits) <= {"0", "1"} and len(bits) == codebook.bits(report) <= (max_bits or math.inf)
        assert codebook.unpack(bits) == report
        np.testing.assert_allclose(codebook.rebuild(report), own if codebook.layers > 1 else own[..., 0, :], atol=1e-12)
        assert np.linalg.matrix_rank(own, tol=1e-8).max() == codebook.layers
    return reports


@pytest.mark.parametrize(("N1", "N2"), OFFSETS)
def test_type1_at_rank_2_is_the_best_of_an_exhaustive_search(N1, N2):
    H = normal(np.random.default_rng(0), 3, 24, 2 * N1 * N2) * np.tile([3, 1], 12)[:, None]
    indices = list(itertools.product(range(4 * N1), range(4 * N2 if N2 > 1 else 1), OFFSETS[N1, N2]))
    pairs = [(beam(N1, N2, i, j), beam(N1, N2, i + k1, j + k2)) for i, j, (k1, k2) in indices]
    table = unit(np.array([[[np.r_[b, phi * b], np.r_[c, -phi * c]] for phi in (1, 1j)] for b, c in pairs]))
    codebook = Type1(N1, N2, 3, layers=2)
    for report, own in zip(checked_reports(codebook, H), np.split(H, 12, axis=1), strict=True):
        similarity = np.mean(np.abs(np.vecdot(table[:, :, None], unit(own))) ** 2, axis=-1)
        assert sgcs(own, codebook.rebuild(report)) == pytest.approx(similarity.max(axis=1).mean(axis=1).max())
        bits = Bits(codebook.pack(report))
        sent = bits.choice(4 * N1), bits.choice(4 * N2 if N2 > 1 else 1), bits.choice(len(OFFSETS[N1, N2]))
        entry = indices.index((*sent[:2], OFFSETS[N1, N2][sent[2]]))
        np.testing.assert_allclose(codebook.rebuild(report), table[entry, list(map(int, bits.left))], atol=1e-12)


def test_the_longest_reports_have_the_standards_bits():
    H = normal(np.random.default_rng(0), 26, 24, 32)

    def most(codebook, measured):
        return max(len(codebook.pack(report)) for report in codebook.choose(measured))

    assert most(Type1(8, 2, 13, 2), H[:13]) == 23
    assert most(Type1(2, 1, 13, 2), H[:13, :, :4]) == 3 + 1 + 13
    cases = (1, 2), (4, 2), (6, 2), (6, 4)
    assert [most(EType2(8, 2, 13, n, layers=v), H[:13]) for n, v in cases] == [113, 319, 539, 567]
    assert most(EType2(8, 2, 13, 4, layers=3), H[:13]) == 4 + 11 + 3 * (4 + 16 + 3 + 4) + 7 * (32 - 3)
    assert most(EType2(8, 2, 26, 1, 2, layers=2), H) == 4 + 7 + 3 + 2 * (6 + 16 + 2 + 4) + 7 * (8 - 2)
    assert most(FeType2(32, 1, 2), H[0]) == 11 + 2 * (5 + 4 + 24) + 7 * (24 - 2)
    assert most(FeType2(32, 4, 2), H[0]) == 2 * (5 + 4) + 7 * (64 - 2)


@pytest.mark.parametrize(
    ("N1", "N2", "N3", "combination", "layers", "L", "Mv"),
    [
        (8, 2, 13, 7, 2, 6, 4),
        (4, 1, 13, 6, 3, 4, 4),
        (3, 2, 9, 2, 4, 2, 2),
        (4, 2, 20, 4, 2, 4, 5),
        (2, 2, 30, 3, 4, 4, 4),
    ],
)
def test_etype2_rebuilds_by_the_standards_formula_from_its_bits(N1, N2, N3, combination, layers, L, Mv):
    codebook = EType2(N1, N2, N3, combination, layers=layers)
    for report in codebook.choose(normal(np.random.default_rng(0), N3, 4 * layers, 2 * N1 * N2)):
        expected = plain_etype2(codebook.pack(report), N1, N2, N3, L, Mv, layers)
        np.testing.assert_allclose(codebook.rebuild(report), expected, atol=1e-12)


@pytest.mark.parametrize(("P", "combination", "K1"), [(32, 1, 24), (8, 1, 6), (12, 3, 12), (4, 4, 4), (16, 4, 16)])
def test_fetype2_rebuilds_by_the_standards_formula_from_its_bits(P, combination, K1):
    codebook, sums = FeType2(P, combination, 2), normal(np.random.default_rng(0), 12, P)
    sums[:4, ::2] = 0
    for report in codebook.choose(sums):
        expected = plain_fetype2(codebook.pack(report), P, K1, counts(report) == [K1, K1])
        np.testing.assert_allclose(codebook.rebuild(report), expected, atol=1e-12)


@pytest.mark.parametrize(("N3", "layers"), [(13, 2), (13, 3), (13, 4), (24, 2), (24, 4)])
def test_etype2_finds_layers_that_each_have_their_own_beam_taps_and_strength(N3, layers):
    H = np.zeros((N3, layers, 2, 16), complex)
    for layer, delay in enumerate([-1, -3, -2, -4][:layers]):
        taps = np.exp(2j * np.pi * np.outer(np.arange(N3), [5 * layer, 5 * layer + delay]) / N3) * [1, 0.5j]
        H[:, layer] = 0.1**layer * taps[..., None] * beam(8, 2, 8 * layer + 1, 2)
    H, codebook = H.reshape(N3, layers, 32), EType2(8, 2, N3, 4, layers=layers)
    assert sgcs(H, codebook.rebuild_all(codebook.choose(H))) == pytest.approx(1)


def test_a_layer_leaves_the_coefficients_that_it_does_not_need_to_the_others():
    sums = np.array([np.eye(16)[3], np.where(np.arange(16) == 3, 0, 0.01)])
    (report,) = FeType2(16, 2, 2, standard.least_bits_fetype2(16, 2, 2) + 7 * 5).choose(sums)
    assert counts(report) == [1, 6]


def test_layers_that_would_come_out_alike_are_kept_apart():
    sums = np.array([[3, 2, 0, 2], [3, -2.5, 0, -2]])
    codebook = FeType2(4, 2, 2, standard.least_bits_fetype2(4, 2, 2))
    np.testing.assert_allclose(codebook.rebuild_all(codebook.choose(sums)), np.eye(4)[:2])


@quick
@given(
    st.sampled_from([*standard.PANELS, (16, 2)]),
    st.integers(1, 40),
    st.integers(1, 8),
    st.integers(1, 2),
    st.integers(1, 4),
    spare_bits,
)
def test_every_etype2_report_packs_to_its_bits_and_keeps_its_limits(panel, N3, combination, R, layers, spare):
    try:
        least = standard.least_bits_etype2(*panel, N3, combination, R, layers)
    except InputError:
        assume(False)
    max_bits = None if spare is None else least + spare
    codebook = EType2(*panel, N3, combination, R, layers, max_bits)
    H = normal(np.random.default_rng(N3), N3, 4 * layers, codebook.ports)
    H[:, :layers] = 0
    H[:, layers : 2 * layers] = H[:, layers, None]
    reports = checked_reports(codebook, H, max_bits)
    assert codebook.bits(reports[0]) == least
    assert codebook.choose(H[:, -layers:]) == reports[-1:]
    for each in map(counts, reports):
        assert min(each) >= 1 and max(each) <= codebook.K0 and sum(each) <= 2 * codebook.K0


@quick
@given(st.sampled_from([4, 8, 12, 16, 24, 32, 56]), st.integers(1, 4), st.integers(1, 2), spare_bits, st.floats(0, 1))
def test_every_fetype2_report_packs_to_its_bits_and_keeps_its_limits(ports, combination, layers, spare, decay):
    assume(combination > 1 or ports not in (4, 12))
    least = standard.least_bits_fetype2(ports, combination, layers)
    max_bits = None if spare is None else least + spare
    codebook = FeType2(ports, combination, layers, max_bits)
    sums = normal(np.random.default_rng(ports), 6 * layers, ports) * np.tile(np.exp(-decay * np.arange(ports // 2)), 2)
    sums[:layers] = 0
    reports = checked_reports(codebook, sums, max_bits)
    assert codebook.bits(reports[0]) == least
    assert all(1 <= count <= codebook.K0 for report in reports for count in counts(report))


@pytest.mark.parametrize("layers", [1, 2, 4])
def test_etype2_keeps_as_many_coefficients_as_fit(layers):
    H = normal(np.random.default_rng(0), 13, 4 * layers, 32)
    fixed = 15 + layers * {1: 8 + 32 + 4, 2: 8 + 32 + 3 + 4, 4: 4 + 16 + 3 + 4}[layers]
    similarities = []
    for count in range(layers + 4, 16 * min(layers, 2) + 1, 4):
        length = fixed + 7 * (count - layers) + (math.ceil(math.log2(count)) if layers == 1 else 0)
        for max_bits, expected in (length - 1, count - 1), (length, count):
            codebook = EType2(8, 2, 13, 4, layers=layers, max_bits=max_bits)
            reports = codebook.choose(H)
            assert max(sum(counts(report)) for report in reports) == expected
        similarities.append(sgcs(H, codebook.rebuild_all(reports)))
    assert similarities == sorted(similarities)
    assert EType2(8, 2, 13, 4, 1, layers, 10_000).choose(H) == EType2(8, 2, 13, 4, 1, layers).choose(H)


@pytest.mark.parametrize(("max_bits", "expected"), [(30, 2), (36, 2), (37, 3), (111, 13), (112, 16), (500, 16)])
def test_fetype2_keeps_as_many_coefficients_as_fit(max_bits, expected):
    sums = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 8)))
    (report,) = FeType2(8, 4, 2, max_bits).choose(sums)
    assert sum(counts(report)) == expected


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Type1(8, 2, 13, 3), "1 to 2 layers, not 3"),
        (lambda: Type1(8, 2, 13, 0), "1 to 2 layers, not 0"),
        (lambda: Type1(4, 8, 13, 2), "as many columns as rows"),
        (lambda: FeType2(32, 1, 3), "1 to 2 layers, not 3"),
        (lambda: EType2(8, 2, 13, layers=5), "1 to 4 layers, not 5"),
        (lambda: EType2(8, 2, 13, 7, layers=3), "combination 7 has at most 2 layers"),
        (lambda: EType2(8, 2, 4, 1, layers=3), "2 coefficients for 4 subbands, too few for 3 layers"),
        (lambda: EType2(8, 2, 13, 1, max_bits=38), "shortest report has 39 bits"),
        (lambda: EType2(8, 2, 13, 1, layers=2, max_bits=70), "shortest report has 71 bits"),
        (lambda: FeType2(32, 1, 2, max_bits=76), "shortest report has 77 bits"),
        (lambda: Type1(2, 1, 1, 2).choose(np.ones((1, 3, 4))), "there are 3 rows"),
        (lambda: FeType2(4, 2, 2).choose(np.ones((3, 4))), "there are 3 rows"),
        (lambda: Type1(2, 1, 1, 2).rebuild(Type1(2, 1, 1).unpack("00000")), "report is of rank 1"),
    ],
)
def test_what_the_standard_lacks_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("codebook", [Type1(8, 2, 5, 2), EType2(8, 2, 5, layers=2), FeType2(32, 1, 2)])
def test_the_layers_of_two_users_do_not_pack_as_one_report(codebook):
    H = normal(np.random.default_rng(0), 5, 4, 32)
    first, second = codebook.choose(H[0] if isinstance(codebook, FeType2) else H)
    with pytest.raises(InputError, match="layer"):
        codebook.pack((first[0], second[1]))

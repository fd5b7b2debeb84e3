"""Files that do not fit their array get a warning with its causes, and right ones get none."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from places import REAL_CHANNELS

from benchmarks.plain import normal
from fddsim import InputError, load_scenario
from fddsim.config.document import parse
from fddsim.simulation.link import Link

SCALARS = {"f_ul": 2e9, "f_dl": 2.2e9, "spacing_m": 299_792_458 / 4e9}
SHAPES = [(32, 1, 1), (64, 1, 1), (16, 1, 2), (8, 4, 1), (16, 2, 2)]  # columns, rows, polarisations


def links(shape=(32, 1, 1), channel="visibility", ratio=1.1, users=48, subcarriers=12, seed=0, subband_khz=None):
    """[users, subcarriers, antennas] on each link. The subcarriers fade independently unless their spacing is given."""
    columns, rows, pols = shape
    array = {"rows": rows, "polarizations": pols, "spacing": 0.5, "carrier_ratio": ratio}
    config = {"M": columns * rows * pols, "m": pols, "T": 1, "K": users, "seed": seed, "common_mpc": False}
    link = Link(load_scenario(config | {"array": array, "channel": channel}), 0)
    rays, rng = link.draw.scattering, np.random.default_rng(seed)
    count, frequencies = (1, 1e3 * subband_khz * np.arange(subcarriers)) if subband_khz else (subcarriers, np.zeros(1))
    return [
        each.channels(
            each.faded(normal(rng, users, count, rays.u.shape[1]), each.power), link.array, frequencies
        ).reshape(users, subcarriers, -1)
        for each in (rays, rays.at_carrier(ratio))
    ]


def scenario(up, down, shape=(0, 1, 1), scalars=SCALARS, **overrides):
    path = f"h{len(list(Path().iterdir()))}.npz"
    np.savez(path, h_ul=up, h_dl=down, **scalars)
    config = {"m": 2, "T": 2, "K": 1, "L": 1, "array": {"rows": shape[1], "polarizations": shape[2]}}
    return load_scenario(config | {"channel": {"model": "file", "path": path}}, overrides)


def cured(doubted):
    """The scenario with the settings that its one warning names."""
    (doubt,) = [doubt for doubt in doubted.doubts if "are empty" not in doubt]
    cures = re.findall(r"((?:array|channel)\.\w+): (\[.*?\]|[\w.]+)", doubt)
    assert cures, doubt
    return load_scenario(doubted, {key: parse(value, key)[0] for key, value in cures})


@pytest.mark.slow
def test_right_files_get_no_warning():
    @settings(max_examples=30)
    @given(
        st.sampled_from([*SHAPES, (2, 1, 1), (4, 1, 1), (2, 2, 2), (8, 1, 1), (3, 6, 1), (200, 1, 1)]),
        st.sampled_from(["visibility", "clusters", {"spread": 1}, "cdl", {"model": "cdl", "profile": "D"}, "rich"]),
        st.sampled_from([0.9, 1.0, 1.02, 1.1, 1.3]),
        st.sampled_from([3, 8, 50]),
        st.sampled_from([(1, None), (12, None), (12, 30), (24, 720)]),
        st.sampled_from([np.asarray, np.conj]),
        st.integers(0, 99),
    )
    def check(shape, channel, ratio, users, band, both, seed):
        up, down = links(shape, "cdl" if channel == "rich" else channel, ratio, users, band[0], seed, band[1])
        if channel == "rich":  # in angle, though not in delay
            taps = np.exp(-2j * np.pi * np.outer(np.arange(band[0]), np.arange(3) * (band[1] or 5000) / 1e4))
            up, down = taps @ normal(np.random.default_rng(seed), 2, users, 3, up.shape[2])
        assert scenario(both(up), both(down), shape, SCALARS | {"f_dl": 2e9 * ratio}).doubts == []

    check()


@pytest.mark.skipif(
    not REAL_CHANNELS.joinpath("munich.npz").exists(), reason="the traced and measured files are not at hand"
)
@pytest.mark.parametrize(("name", "rows"), [("munich", 1), ("uma", 2), ("leuven", 1)])
def test_traced_and_measured_files_fit(name, rows):
    channel = {"model": "file", "path": str(REAL_CHANNELS / f"{name}.npz")}
    config = {"m": 8, "T": 8, "K": 2, "L": 2, "array": {"rows": rows, "polarizations": rows}, "channel": channel}
    for band in {}, {"subbands": 13 if name == "uma" else 10, "L": 1}:
        assert [doubt for doubt in load_scenario(config | band).doubts if "outage" not in doubt] == []
    if name == "uma":
        as_line = load_scenario(config | {"array": {}}).doubts[-1]
        assert "array.rows, array.polarizations" in as_line


def assert_causes(doubted, *causes):
    """Its warning names these, and states no value as certain."""
    doubt = doubted.doubts[-1]
    assert [cause for cause in causes if cause not in doubt] == [] and "; set " not in doubt, doubt


@pytest.mark.parametrize(("shape", "subband_khz"), list(zip(SHAPES, itertools.cycle([None, 200]), strict=False)))
def test_a_conjugated_link_gets_its_cure_and_swapped_axes_their_key(shape, subband_khz):
    up, down = links(shape, subcarriers=16, subband_khz=subband_khz)
    mended = cured(scenario(up, down.conj(), shape))
    assert mended.doubts == [] and np.allclose(Link(mended, 0).true_H, Link(scenario(up, down, shape), 0).true_H)
    for order in (0, 2, 1), (1, 0, 2), (2, 1, 0), (1, 2, 0):
        assert_causes(scenario(up.transpose(order), down.transpose(order), shape), "channel.axes")


@pytest.mark.parametrize(("shape", "ratio"), [((32, 1, 1), 0.9), ((32, 1, 1), 1), ((16, 2, 2), 1), ((256, 1, 1), 1.25)])
def test_a_wrong_carrier_ratio_is_measured(shape, ratio):
    mended = cured(scenario(*links(shape, ratio=ratio, users=24), shape))
    assert mended.array.carrier_ratio == pytest.approx(ratio, abs=0.011)
    assert [doubt for doubt in mended.doubts if "overrules the file's 1.1" not in doubt] == []


@pytest.mark.parametrize(
    ("shape", "order", "claimed"),
    [
        ((8, 4, 1), (0, 2, 1), (0, 1, 1)),
        ((8, 4, 1), (0, 1, 2), (0, 1, 1)),
        ((16, 1, 2), (0, 1, 2), (0, 1, 1)),
        ((16, 1, 2), (1, 2, 0), (16, 1, 2)),
        ((16, 4, 2), (0, 2, 1), (16, 4, 2)),
        ((16, 4, 2), (1, 2, 0), (16, 4, 2)),
        ((32, 1, 1), (0, 1, 2), (8, 4, 1)),
    ],
)
def test_a_flattened_or_reordered_panel_is_recognised(shape, order, claimed):
    up, down = links(shape, {"model": "visibility", "elevation_deg": 25 * (shape[1] > 1)})
    stored = np.arange(up.shape[2]).reshape(shape[2], *shape[:2]).transpose(order).ravel()
    assert_causes(scenario(up[..., stored], down[..., stored], claimed), "array.rows", "channel.antenna_order")


def test_user_antennas_among_the_base_stations_get_no_other_panel():
    down = np.concatenate([links((8, 2, 2), subcarriers=24)[1].reshape(48, 6, 4, 32)[:, :, n] for n in range(4)], -1)
    np.savez("flat.npz", h_dl=down)
    config = {"array": {"rows": 2, "polarizations": 2}, "schemes": ["full_csit"]}
    doubted = load_scenario(config | {"channel": {"model": "file", "path": "flat.npz"}})
    assert_causes(doubted, "read as neighbours are not", "channel.axes reads only one base station's antennas")


@pytest.mark.parametrize("shape", SHAPES)
def test_antennas_or_users_out_of_order_are_named(shape):
    up, down = links(shape)
    rng = np.random.default_rng(0)
    antennas, users = rng.permutation(up.shape[2]), rng.permutation(len(up))
    for pair in (up[..., antennas], down[..., antennas]), (up, down[..., antennas]), (up, down[users]):
        assert_causes(scenario(*pair, shape), "different users", "out of order")


@pytest.mark.parametrize(
    ("scalars", "message"),
    [
        ({"f_ul": 2, "f_dl": 2.2}, r"f_ul = 2 is no carrier in Hz.*f_ul: 2 GHz"),
        ({"f_dl": 2200}, r"f_dl = 2200 is no carrier in Hz.*f_dl: 2200 MHz"),
        ({"f_ul": 2e6, "f_dl": 2.2e6}, "spacing 0.0005 wavelengths, which cannot be"),
        ({"f_ul": 2e6}, "carrier ratio 1.1e\\+03, which cannot be"),
        ({"spacing_m": 75}, "spacing_m = 75 .* metres"),
        ({"row_spacing_m": 120}, "row_spacing_m = 120 .* metres"),
    ],
)
def test_impossible_units_are_refused_until_the_config_gives_the_values(scalars, message):
    up, down = links()
    with pytest.raises(InputError, match=message):
        scenario(up, down, scalars=SCALARS | scalars)
    values = {"f_ul": "2 GHz", "f_dl": "2200mhz", "spacing_m": "7.5 cm", "row_spacing_m": 0.12}
    mended = scenario(up, down, scalars=SCALARS | scalars, **{f"channel.{key}": values[key] for key in scalars})
    assert (mended.array.spacing, mended.array.carrier_ratio) == pytest.approx((0.5, 1.1), rel=1e-3)
    assert [doubt for doubt in mended.doubts if "array.rows" not in doubt] == []


@pytest.mark.parametrize(
    ("scalars", "overrides", "message"),
    [
        (SCALARS | {"spacing_m": 0.5}, {}, "spacing_m = 0.5 is 3.34 wavelengths"),
        (SCALARS, {"array.spacing": 0.55}, "array.spacing: 0.55 overrules the file's 0.5"),
        (SCALARS, {"channel.f_dl": "2.21 GHz"}, "channel.f_dl: 2.21e+09 overrules the file's f_dl = 2.2e+09"),
        ({}, {}, "the carrier ratio of 1.1 is only a default"),
        ({"spacing_m": 0.075}, {"array.carrier_ratio": 1.1}, "spacing_m is not used"),
        ({}, {"array.carrier_ratio": 1.1}, None),
    ],
)
def test_doubtful_carriers_and_spacings_get_a_warning(scalars, overrides, message):
    doubted = scenario(*links(), scalars=scalars, **overrides)
    for each in doubted, load_scenario(doubted):
        assert [message in doubt for doubt in each.doubts] == ([True] if message else [])


@pytest.mark.parametrize("shape", [(32, 1, 1), (16, 2, 2)])
def test_axes_swapped_on_one_link_or_with_snapshots_or_equal_carriers_are_noticed(shape):
    up, down = links(shape, subcarriers=shape[0] * shape[1] * shape[2])
    equal = links(shape, ratio=1, subcarriers=16)
    snapshots = [h.reshape(len(h), 4, -1, h.shape[2]) for h in equal]
    for wrong, scalars in (
        ((up, down.swapaxes(1, 2)), SCALARS),
        ((up.swapaxes(1, 2), down), SCALARS),
        ([h.swapaxes(1, 2) for h in equal], SCALARS | {"f_dl": 2e9}),
        ([h.transpose(0, 3, 1, 2) for h in snapshots], SCALARS | {"f_dl": 2e9}),
    ):
        assert_causes(scenario(*wrong, shape, scalars), "channel.axes")


def test_a_dead_antenna_and_a_sparse_comb_of_pilots_are_named():
    up, down = links(subcarriers=120)
    alive, comb = np.arange(32) != 5, np.where(np.arange(120) % 12, 0.01, 1)[:, None]
    assert [" antennas 5 " in doubt for doubt in scenario(up * alive, down * alive).doubts] == [True, True]
    assert ["110 of 120" in doubt for doubt in scenario(up * comb, down * comb).doubts] == [True, True]

"""Files that are not two plain frequency responses get a warning, and the cure that it names gives the plain ones."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from commandline import command
from test_file_fit import SCALARS, cured, links, scenario

import fddsim
from benchmarks.plain import normal
from fddsim import FddsimError, InputError, load_scenario
from fddsim.config.document import dump
from fddsim.simulation.link import Link

SHAPE = (8, 1, 2)
CDL = {"model": "cdl", "profile": "C", "delay_spread_ns": 200}
UP, DOWN = links(SHAPE, CDL, users=40, subcarriers=48, subband_khz=240)
BAND = {"subbands": 8, "K": 4, "m": 16, "trials": 3}


def read(up=UP, down=DOWN, config=(), **channel):
    keys = {f"channel.{key}": value for key, value in channel.items()}
    return scenario(up, down, SHAPE, **BAND | dict(config) | keys)


def both(change):
    return change(UP), change(DOWN)


def assert_plain(found, expected=None):
    assert [doubt for doubt in found.doubts if "are empty" not in doubt] == []
    assert not found.channel.has_timing_offset(found.cell)
    for name in "Y", "true_H":
        np.testing.assert_allclose(getattr(Link(found, 1), name), getattr(Link(expected or read(), 1), name), atol=1e-9)


def mirrored(h):
    return h.reshape(*h.shape[:2], 2, 8)[..., ::-1].reshape(h.shape)


def taps(h):
    return np.fft.ifft(h, axis=1)


def around_half(h):
    return h / np.abs(h).max() / 2 + 0.5 + 0.5j


@pytest.mark.parametrize(
    ("pair", "cure"),
    [
        ((UP, DOWN.conj()), "set channel.conjugate: dl"),
        ((UP, mirrored(DOWN)), "set channel.mirror: dl"),
        ((UP, mirrored(DOWN).conj()), "set channel.conjugate: dl and channel.mirror: dl"),
        (both(lambda h: np.fft.ifftshift(h, axes=1)), "set channel.subcarrier_order: fft"),
        (both(around_half), "set channel.offset: 0.5"),
        (both(taps), "set channel.domain: delay"),
        (both(np.fft.fft), "set channel.domain: angle"),
        (both(lambda h: np.fft.fft(taps(h))), "set channel.domain: angle_delay"),
    ],
)
def test_the_cure_that_is_named_gives_the_plain_channels(pair, cure):
    doubted = read(*pair)
    assert doubted.doubts[-1].endswith(cure)
    assert_plain(cured(doubted))


def test_mirrored_angles_are_told_from_a_conjugate_with_one_subband_too_and_after_the_wrong_cure():
    assert read(UP, mirrored(DOWN), {"subbands": 1}).doubts[-1].endswith("set channel.mirror: dl")
    assert_plain(cured(read(UP, mirrored(DOWN), conjugate="dl")))
    assert_plain(read(mirrored(UP), DOWN, mirror="ul"))


def test_two_faults_are_named_one_after_the_other():
    assert_plain(cured(cured(read(*both(lambda h: around_half(np.fft.fft(taps(h))))))))


@pytest.mark.parametrize(("count", "part"), [(9, "0:8"), (20, "0:16"), (16, None), (43, None)])
def test_unevenly_spaced_subbands_get_the_slice_that_evens_them(count, part):
    doubted = read(UP[:, :count], DOWN[:, :count], normalize="none")
    link = Link(doubted, 0)
    middles = ((np.arange(8) + 0.5) * count / 8).astype(int)
    np.testing.assert_array_equal(link.true_H.swapaxes(0, 1), DOWN[link.draw.users][:, middles])
    assert [doubt.partition("channel.subcarriers: ")[2] for doubt in doubted.doubts] == ([f'"{part}"'] if part else [])
    assert load_scenario(doubted, {"channel.subcarriers": part}).doubts == []


def test_each_links_own_slice_is_narrowed_from_its_start():
    (doubt,) = read(subcarriers="2:22", dl_subcarriers="25:45").doubts
    assert doubt.endswith('channel.subcarriers: "2:18" and channel.dl_subcarriers: "25:41"')


@pytest.mark.parametrize(("keys", "first"), [({}, 1), ({"subcarrier_order": "fft"}, -15), ({"conjugate": "dl"}, 1)])
def test_taps_are_evaluated_at_evenly_spaced_frequencies(keys, first):
    stored = taps(DOWN)[:, :32]
    link = Link(read(stored, stored, {"subbands": 13}, domain="delay", normalize="none", **keys), 0)
    expected = np.exp(-2j * np.pi * np.outer(first / 32 + np.arange(13) / 13, np.arange(32))) @ stored[link.draw.users]
    np.testing.assert_allclose(
        link.true_H.swapaxes(0, 1), expected.conj() if "conjugate" in keys else expected, atol=1e-9
    )
    assert not [doubt for doubt in link.scenario.doubts if "unevenly" in doubt]


def test_guards_in_the_middle_never_make_a_subcarrier_serve_twice():
    doubted = read(*both(lambda h: np.fft.ifftshift(np.pad(h, [(0, 0), (24, 24), (0, 0)]), axes=1)))
    assert len(np.unique(Link(doubted, 0).true_H[:, 0, 0])) == 8
    assert_plain(cured(doubted))


def test_a_refusal_for_too_few_subcarriers_names_the_domain():
    with pytest.raises(InputError, match=r"lower subbands.*set channel\.domain: delay"):
        read(*both(taps), {"subbands": 40})


@pytest.mark.parametrize(
    ("up", "message"),
    [
        (UP, r"h_dl has shape \[40, 48, 2, 16\].* `dl_axes`, as in \[users, subcarriers, user_antennas, antennas\]"),
        (np.stack([UP, UP], axis=1), r"channel\.dl_axes, as it is read as h_dl \[40 users, 48 snapshots, 2 subc"),
    ],
    ids=["plain", "with snapshots"],
)
def test_a_downlink_with_user_antennas_is_refused_by_its_own_shape(up, message):
    down = np.stack([DOWN, 1j * DOWN], axis=2)
    with pytest.raises(InputError, match=message):
        read(up, down)
    named = read(up, down, dl_axes=["users", "subcarriers", "user_antennas", "antennas"])
    np.testing.assert_allclose(Link(named, 0).true_H, Link(read(), 0).true_H)


def test_flattened_images_of_the_first_taps_are_read():
    def image(h):
        kept = around_half(np.fft.fft(taps(h)[:, :24])).swapaxes(1, 2)
        return np.stack([kept.real, kept.imag], axis=1).reshape(40, -1)

    axes = ["users", "2 parts x 16 antennas x 24 subcarriers"]
    every_second = both(lambda h: np.fft.fft(taps(h)[:, :24], 48, axis=1)[:, ::2])
    assert_plain(read(*both(image), axes=axes, domain="angle_delay", offset=0.5), read(*every_second))


def test_links_of_different_spacings_are_noticed_and_then_drawn_equally_far_apart():
    pair = UP[:, 12:36], DOWN[:, ::2]
    assert "differ in scale" in read(*pair).doubts[0] and "as 1 to 2" in read(*pair).doubts[0]
    stated = read(*pair, {"subbands": 6}, subcarrier_khz=240, dl_subcarrier_khz=480, normalize="none")
    link = Link(stated, 0)
    assert stated.doubts == [] and "Subbands: 960 kHz apart" in stated.channel.summary(stated.cell)
    np.testing.assert_array_equal(link.draw.h_ul[:, 0], UP[link.draw.users, 14:36:4])
    np.testing.assert_array_equal(link.true_H.swapaxes(0, 1), DOWN[link.draw.users, 14:36:4])


def offset_uplink():
    return UP * np.exp(2j * np.pi * np.random.default_rng(0).uniform(-0.06, 0.06, (40, 1, 1)) * np.arange(48)[:, None])


@pytest.mark.parametrize("scheme", ["eigenports", "fetype2"])
def test_offset_delays_are_searched_for_and_cost_little(scheme):
    plain, offset = (read(up, DOWN, {"schemes": [scheme], "T": 32}) for up in (UP, offset_uplink()))
    unsearched = load_scenario(offset, {"probing.search": False})
    with pytest.warns(UserWarning, match="delays are offset"):
        rates = [fddsim.run(each, workers=1).metric(scheme).mean() for each in (plain, offset, unsearched)]
    assert rates[1] == pytest.approx(rates[0], rel=0.06) and rates[2] < 0.8 * rates[0]


def test_a_result_remembers_offset_delays():
    with pytest.warns(UserWarning, match="delays are offset"):
        fddsim.run(read(offset_uplink(), DOWN, {"schemes": ["eigenports"]}), output="offset.h5", workers=1)
    assert "delays are offset" in command("show", "offset.h5").out
    assert read(offset_uplink(), DOWN, {"subbands": 1}).doubts == []


@pytest.mark.parametrize("rays", [1, 20])
def test_coefficients_of_paths_point_to_their_own_model(rays):
    rng = np.random.default_rng(0)
    steps = rng.uniform(-1.5, 1.5, (40, 10, 1, 1)) + 0.1 * rng.normal(size=(40, 10, rays, 1))
    sizes = 1 if rays == 1 else np.geomspace(1, 0.3, 10)[:, None]
    pair = [
        sizes * np.sum(normal(rng, 40, 10, rays, 1) * np.exp(1j * ratio * steps * np.arange(16)), axis=2)
        for ratio in (1, 1.1)
    ]
    (doubt,) = scenario(*pair).doubts
    assert "as delay taps or paths do" in doubt and "model: paths" in doubt


@pytest.mark.parametrize("up", [DOWN, 1e-3j * DOWN + 1e-4 * UP, DOWN.conj()])
def test_an_uplink_that_is_the_downlink_is_named(up):
    assert "the uplink is the downlink" in read(up, DOWN).doubts[0]


def test_both_links_may_be_slices_of_one_array():
    band, names = np.concatenate([UP, DOWN], axis=1), {"h_ul": "h_dl", "subcarriers": ":48"}
    sliced = read(UP, band, dl_subcarriers="48:96", **names)
    assert_plain(sliced)
    assert "subcarriers 48 to 95 of h_dl" in sliced.channel.summary(sliced.cell)[0]
    assert "share 8 subcarriers" in read(UP, band, dl_subcarriers="40:88", **names).doubts[0]
    assert "share 48 subcarriers" in read(UP, band, h_ul="h_dl", dl_subcarriers="48:96").doubts[0]


def test_a_panels_own_axes_are_read_in_any_order():
    config = {"array.rows": 2}
    pair = links((4, 2, 2), CDL, users=8, subcarriers=8)
    split = [h.reshape(8, 8, 2, 4, 2).transpose(4, 0, 3, 1, 2) for h in pair]
    assert_plain(
        read(*split, config, axes=["rows", "users", "columns", "subcarriers", "polarizations"]), read(*pair, config)
    )


class TestDownlinkAlone:
    CONFIG = BAND | {"T": 8, "array": {"polarizations": 2}, "channel": {"model": "file", "path": "down.npz"}}

    @pytest.fixture(autouse=True)
    def _file(self):
        np.savez("down.npz", h_dl=DOWN)

    @pytest.mark.parametrize("subbands", [1, 8])
    def test_schemes_that_need_no_uplink_give_the_same_numbers(self, subbands):
        config = {"schemes": ["etype2", "full_csit"], "subbands": subbands}
        alone = load_scenario(self.CONFIG | config)
        assert alone.doubts == []
        found, expected = (fddsim.run(each, workers=1) for each in (alone, read(config=config)))
        for name in config["schemes"]:
            np.testing.assert_array_equal(found.metric(name), expected.metric(name))

    @pytest.mark.parametrize("has_uplink", [False, True])
    def test_no_key_of_the_uplink_matters_where_nothing_uses_one(self, has_uplink):
        np.savez("down.npz", h_dl=1e-5 * DOWN, **({"h_ul": 1e-5 * UP, **SCALARS} if has_uplink else {}))
        config = load_scenario(
            self.CONFIG | {"schemes": ["etype2"], "L": 1, "snr_dl": 120}, {"channel.normalize": "none"}
        )
        odd = load_scenario(config, {"m": 63, "L": 99, "snr_ul": -300})
        assert config.doubts == odd.doubts == []
        np.testing.assert_array_equal(*(fddsim.run(each, workers=1).metric("etype2") for each in (config, odd)))
        wanted = "Y" if has_uplink else "H"
        assert next(fddsim.dataset(load_scenario(odd, {"m": 1}), evaluated=True, arrays=wanted, workers=1))[
            wanted
        ].any()
        with pytest.raises(InputError, match="snr_ul: must be from"):
            load_scenario(odd, {"schemes": [{"name": "full_csit", "feedback": "analog"}]})

    def test_four_axes_without_names_get_a_warning(self):
        np.savez("down.npz", h_dl=DOWN.reshape(40, 2, 24, 16))
        doubted = load_scenario(self.CONFIG | {"schemes": ["etype2"]})
        assert ["only an uplink has snapshots; name the axes in channel.axes" in each for each in doubted.doubts] == [
            True
        ]
        assert load_scenario(doubted, {"channel.axes": ["users", "snapshots", "subcarriers", "antennas"]}).doubts == []

    def test_the_others_are_refused_by_name(self):
        with pytest.raises(InputError, match=r"schemes hybrid, eigenports needs an uplink.*holds h_dl"):
            load_scenario(self.CONFIG | {"schemes": ["hybrid", "etype2", "eigenports"]})
        with pytest.raises(InputError, match="T: auto needs an uplink"):
            load_scenario(self.CONFIG | {"schemes": ["etype2"], "T": "auto"})

    def test_a_wrong_panel_is_still_noticed(self):
        np.savez("down.npz", h_dl=links((16, 1, 2))[1])
        (doubt,) = load_scenario(self.CONFIG | {"schemes": ["full_csit"], "array": {}}).doubts
        assert "array.polarizations" in doubt

    def test_inspect_and_dataset_work(self):
        Path("c.yaml").write_text(dump(self.CONFIG | {"schemes": ["etype2"]}))
        assert command("inspect", "c.yaml", "-o", "t.svg").code == 0
        assert "(c) Downlink over angles and delays" in Path("t.svg").read_text()
        assert command("dataset", "c.yaml", "-o", "d.h5", "--workers", 1).code == 0
        with h5py.File("d.h5") as file:
            assert file["H"].shape == (3, 8, 4, 16) and "Y" not in file


def test_inspect_draws_both_links_side_by_side():
    Path("c.yaml").write_text(read(config={"schemes": ["full_csit"]}).to_yaml())
    assert command("inspect", "c.yaml", "-o", "t.svg").code == 0
    assert all(f"{name} over angles" in Path("t.svg").read_text() for name in ("(i) Uplink", "(j) Downlink"))


class TestLoad:
    CODE = """
import pathlib
import numpy as np

pathlib.Path("ran").touch()

def read(path):
    return dict(np.load(path))

def conjugated():
    return read("h0.npz") | {"h_dl": read("h0.npz")["h_dl"].conj()}

def unseeded(path):
    return read(path) | {"h_dl": read(path)["h_dl"] * np.random.default_rng().uniform(1, 2)}

def listed(path):
    return [1, 2]

def failing(path):
    return 1 / 0
"""

    @pytest.fixture(autouse=True)
    def _files(self):
        self.plain = read(config={"schemes": ["full_csit"]})
        Path("mine.py").write_text(self.CODE)

    def loaded(self, function, **keys):
        return load_scenario(self.plain, {"channel.load": f"mine.py:{function}", **keys})

    def test_its_arrays_are_read_and_checked_as_a_files(self):
        assert_plain(self.loaded("read"), self.plain)
        assert_plain(cured(self.loaded("conjugated", **{"channel.path": None})), self.plain)

    @pytest.mark.parametrize(
        ("function", "message"),
        [
            ("absent", "has no function 'absent'"),
            ("listed", "must return a dict"),
            ("failing", "failed in line 20: ZeroDivisionError"),
            ("conjugated", "failed when called with"),
        ],
    )
    def test_its_faults_are_explained(self, function, message):
        with pytest.raises(InputError, match=f"channel.load: .*{message}"):
            self.loaded(function)

    def test_a_result_knows_it_by_content(self):
        fddsim.run(self.plain, "r.h5", workers=1).close()
        with fddsim.run(self.loaded("read", trials=4), "r.h5", debug=True) as grown:
            assert grown.trials == 4
        Path("mine.py").write_text(self.CODE + "\nread = lambda path: dict(np.load(path), f_dl=2.21e9)")
        with pytest.raises(InputError, match="file content"):
            fddsim.run(self.loaded("read"), "r.h5", debug=True)

    def test_a_result_never_runs_it(self):
        fddsim.run(self.loaded("read"), "r.h5", debug=True).close()
        Path("mine.py").write_text(self.CODE + "\n")
        Path("ran").unlink()
        assert command("show", "r.h5").code == command("merge", "r.h5", "-o", "m.h5").code == 0
        assert "never runs code" in command("run", "r.h5", "-o", "s.h5").err
        fddsim.run(load_scenario(self.plain, {"trials": 4}), "r.h5", workers=1).close()
        assert not Path("ran").exists()

    @pytest.mark.slow
    def test_it_must_give_every_worker_the_same_channels(self):
        with pytest.raises(FddsimError, match="same channels in every process"):
            next(fddsim.dataset(self.loaded("unseeded", **{"channel.holdout": 0.5}), workers=1))

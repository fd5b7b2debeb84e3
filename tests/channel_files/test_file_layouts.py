"""Channels as tools and testbeds save them give the numbers of the same channels saved plainly."""

import gzip
import pickle
import re
import shutil
import struct
import subprocess
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from commandline import command
from places import ROOT
from scipy.io import loadmat, savemat
from test_file_fit import SCALARS, links

import fddsim
from fddsim import InputError, load_scenario
from fddsim.config.document import dump, parse
from fddsim.plan.plan import Plan
from fddsim.simulation.link import Link
from fddsim.stages.schemes import SCHEMES

SMALL = {"K": 3, "m": 16, "L": 4, "T": 12, "trials": 2, "schemes": ["hybrid"]}
UP, DOWN = links(users=20, subcarriers=6)
RECIPES = (ROOT / "docs/own-channels.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def _clean_file():
    save("clean.npz", UP, DOWN)


def save(path, up, down):
    np.savez(path, h_ul=up, h_dl=down, **SCALARS)
    return path


def scenario(path, config=(), **channel):
    return load_scenario(SMALL | dict(config) | {"channel": {"model": "file", "path": path, **channel}})


def assert_clean(path, config=(), clean="clean.npz", **channel):
    found, expected = scenario(path, config, **channel), scenario(clean, config)
    assert (found.doubts, found.array) == ([], expected.array)
    for name in "Y", "true_H":
        np.testing.assert_allclose(getattr(Link(found, 1), name), getattr(Link(expected, 1), name), rtol=1e-12)


def recipe(title):
    return parse(re.search(rf"### {title}\n.*?```yml\n(.*?)```", RECIPES, re.DOTALL)[1], title)[0]["channel"]


def spread(h, order, **copies):
    """h [u, s, a] with the axes in `order`. Any other letter is an axis on which only index 0 is h."""
    letters = "usa" + "".join(letter for letter in order if letter not in "usa")
    for letter in letters[3:]:
        h = np.stack([h, *[1j * h[::-1]] * (copies.get(letter, 1) - 1)], axis=-1)
    return h.transpose([letters.index(letter) for letter in order])


@pytest.mark.parametrize("copies", [{}, {"r": 2, "b": 3, "t": 14}])
@pytest.mark.parametrize(
    ("layout", "up", "down"),
    [
        ("sionna_rt", "baurts", "urbats"),
        ("sionna_rt", "urbats", "urbats"),
        ("sionna_rt", "baurts", "baurts"),
        ("sionna", "nbaurts", "nurbats"),
        ("sionna", "unrbats", "ubanrts"),
        ("deepmimo", "uras", "uras"),
        ("deepmimo", "urast", "urast"),
        ("deepmimo", "uars", "uras"),
        ("deepmimo", "uarst", "urast"),
        ("matlab", "staru", "strau"),
        ("matlab", "strau", "strau"),
        ("quadriga", "rasu", "rasu"),
        ("quadriga", "arstu", "rastu"),
    ],
)
def test_a_tools_own_array_needs_only_its_name(layout, up, down, copies):
    assert_clean(save("tool.npz", spread(UP, up, **copies), spread(DOWN, down, **copies)), layout=layout)


@pytest.mark.parametrize(("tool", "order"), [("deepmimo", (0, 2, 1)), ("quadriga", (1, 2, 0))])
def test_a_layout_brings_its_tools_antenna_order_with_the_lowest_row_first(tool, order):
    pair = links((8, 2, 2), users=20, subcarriers=6)
    stored = np.arange(32).reshape(2, 8, 2)[:, :, ::-1].transpose(order).ravel()
    save("tool.npz", *(spread(h[..., stored], "uras" if tool == "deepmimo" else "rasu") for h in pair))
    assert_clean("tool.npz", {"array": {"rows": 2, "polarizations": 2}}, save("panel.npz", *pair), layout=tool)


def test_axes_may_skip_single_ones_pick_an_index_and_differ_between_the_links():
    up = np.flip(spread(UP, "xsrayu", r=3), axis=2)
    down = np.stack([DOWN.real, DOWN.imag]).reshape(2, 4, 5, 6, 32)
    axes = {
        "axes": ["subcarriers", 2, "antennas", "users"],
        "dl_axes": ["parts", "batch", "users", "subcarriers", "antennas"],
    }
    assert_clean(save("odd.npz", up, down), **axes)


@pytest.mark.parametrize(
    ("up", "channel", "message"),
    [
        (spread(UP, "uras"), {}, "set layout: deepmimo"),
        (spread(UP, "uras"), {"layout": "sionna"}, "or set layout: deepmimo"),
        (spread(UP, "uras"), {"axes": ["users", 1, "antennas", "subcarriers"]}, "no such index"),
        (np.stack([UP.real, UP.imag], -1), {}, "call it `parts`"),
        (np.stack([UP.real] * 3, -1), {"axes": ["users", "subcarriers", "antennas", "parts"]}, "two parts"),
        (UP[:, :1].reshape(1, 20, 1, 32), {"axes": ["users", "subcarriers", "antennas"]}, "this may be"),
        (UP, {"axes": ["users", "users", "antennas"]}, "no name twice"),
        (UP, {"axes": ["users", -1, "antennas"]}, "whole number from 0"),
        (UP, {"axes": ["users", "subcarriers", "antennas", "rows"]}, "use one or the other"),
        (UP.reshape(20, 6, 16, 2), {"axes": ["users", "subcarriers", "columns", "rows"]}, "set array.rows: 2"),
        (UP.reshape(20, -1), {"axes": ["users", "5 subcarriers x 32 antennas"]}, "do not make 192"),
        (UP.reshape(20, -1), {"axes": ["users", "6 subcarriers x antennas"]}, "give each factor a size"),
        (UP.reshape(20, -1), {"layout": "deepmimo"}, r"shape \[20, 192\].* flattened images"),
        (spread(UP, "buras", b=3), {"layout": "deepmimo"}, r"shape \[3, 20, 1, 32, 6\].* several base stations"),
        (UP, {"subcarriers": "2:7"}, "has no subcarriers 2:7"),
        (UP, {"subcarriers": "4:2"}, 'expected "start:stop"'),
        (UP, {"dl_subcarriers": "0:2:6"}, 'expected "start:stop"'),
        (UP, {"dl_subcarrier_khz": 30}, "subcarrier_khz: set this too"),
        (UP, {"f_ul": "2 GHs"}, "did you mean ghz"),
        (UP, {"spacing_m": -1}, "above 0"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(up, channel, message):
    with pytest.raises(InputError, match=message):
        scenario(save("bad.npz", up, up), **channel)


def test_two_npy_files_with_the_carriers_in_the_config():
    np.save("up.npy", UP)
    np.save("down.npy", DOWN)
    assert_clean("up.npy", dl_path="down.npy", f_ul="2 GHz", f_dl=2.2e9, spacing_m=SCALARS["spacing_m"])
    with pytest.raises(InputError, match=r"hybrid needs an uplink.*dl_path"):
        scenario("up.npy")


@pytest.mark.parametrize("where", ["datasets", "/", "site", "site/h_ul"])
def test_carriers_are_found_beside_the_channels_and_in_attributes(where):
    with h5py.File("site.h5", "w") as file:
        file["site/h_ul"], file["site/h_dl"], file["other/f_ul"] = UP, DOWN, 1e9
        (file["site"] if where == "datasets" else file[where].attrs).update(SCALARS)
    assert_clean("site.h5", h_ul="site/h_ul")


def test_octaves_hdf5_needs_no_settings():
    with h5py.File("octave.h5", "w") as file:
        for name, value in {"h_ul": UP, "h_dl": DOWN, **SCALARS}.items():
            file[f"{name}/type"] = np.bytes_("complex matrix" if np.ndim(value) else "scalar")
            file[f"{name}/value"] = value.T.copy().view([("real", "f8"), ("imag", "f8")]) if np.ndim(value) else value
            file[name].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    assert_clean("octave.h5")


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_may_hold_structs_and_objects(compressed):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    savemat("ch.mat", {"run": {"ch": {"h_ul": UP, "h_dl": DOWN}, **SCALARS}}, do_compression=compressed)
    names = b"".join(element(1, text) for text in (b"note", b"MCOS", b"string"))
    empty = element(6, struct.pack("<II", 13, 0)) + element(5, bytes(8)) + element(1, b"") + element(6, b"")
    content = Path("ch.mat").read_bytes()
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, empty))
    Path("ch.mat").write_bytes(content[:128] + string + content[128:])
    assert_clean("ch.mat", h_ul="run/ch/h_ul")
    assert_clean("ch.mat", h_ul="run.ch.h_ul", f_ul="run.f_ul")
    for name, message in ("note", "not a full numeric array"), ("h", "holds note, run/ch/h_dl, run/ch/h_ul"):
        with pytest.raises(InputError, match=message):
            scenario("ch.mat", h_ul=name, h_dl=name)


def test_formats_that_are_not_read_get_the_line_that_converts_them():
    arrays = {"h_ul": UP, "h_dl": DOWN, **SCALARS}
    Path("a.pkl").write_bytes(pickle.dumps(arrays))
    np.save("a.npy", arrays)
    for name in "a.pkl", "a.npy":
        with pytest.raises(InputError, match="run: ") as refusal:
            scenario(name, dl_path="clean.npz")
        exec(str(refusal.value).partition("run: ")[2], {"np": np, "pickle": pickle})
        assert_clean("channels.npz")
        Path("channels.npz").unlink()
    with zipfile.ZipFile("a.pt", "w") as archive:
        archive.writestr("a/data.pkl", b"")
    Path("a.txt").write_text("# Created by Octave 7.3.0\n# name: h_ul\n")
    Path("a.gz").write_bytes(gzip.compress(b""))
    for name, line in ("a.pt", r"torch.load\('a.pt'\)"), ("a.txt", r"load\('a.txt'\); save\('-v7'"), ("a.gz", "gunzip"):
        with pytest.raises(InputError, match=line):
            scenario(name)


@pytest.mark.parametrize("level", [0, 0.01])
def test_empty_subcarriers_are_left_out_with_a_warning(level):
    def padded(h):
        wide = level * h[:, [0] * 16]
        wide[:, [6, 7, 8, 10, 11, 12]] = h
        return wide

    guarded = scenario(save("guard.npz", padded(UP), padded(DOWN)))
    assert ["10 of 16" in doubt and "(0 to 5, 9, 13 to 15)" in doubt for doubt in guarded.doubts] == [True, True]
    for name in "Y", "true_H":
        np.testing.assert_allclose(getattr(Link(guarded, 0), name), getattr(Link(scenario("clean.npz"), 0), name))
    link = Link(scenario("guard.npz", {"subbands": 3, "L": 1}, normalize="none"), 0)
    np.testing.assert_array_equal(link.true_H, DOWN[link.draw.users][:, [1, 2, 4]].swapaxes(0, 1))


@pytest.mark.slow
@pytest.mark.parametrize("gain_db", [-170, 90])
def test_scaling_the_channels_and_both_snrs_changes_no_rate(gain_db):
    def rates(path, shift):
        schemes = [name for name in SCHEMES if "oracle" not in name]
        for n, variation in enumerate(({"feedback": "analog"}, {"feedback": "quantized"}, {"estimator": "omp"})):
            schemes += [
                {"name": f"{base}{n}", "base": base, "precoder": "rzf", **variation} for base in ("jomp", "lmmse")
            ]
        config = {
            "snr_ul": 15 - shift,
            "snr_dl": 10 - shift,
            "schemes": schemes,
            "array": {"polarizations": 2},
            "solver": {"double": True},
        }
        records = Plan(scenario(path, config, normalize="none")).compute(range(2))
        return np.array([records[name] for name in records.dtype.names if name.endswith("sum_rate")])

    losses = 10 ** -np.linspace(0, 0.5, 20)[:, None, None]
    expected = rates(save("near.npz", losses * UP, losses * DOWN), 0)
    scale = losses * 10 ** (gain_db / 20)
    np.testing.assert_allclose(rates(save("far.npz", scale * UP, scale * DOWN), gain_db), expected, rtol=1e-4)


def test_snrs_must_suit_the_gains():
    weak = save("weak.npz", 1e-5 * UP, 1e-5 * DOWN)
    assert "snr_dl: 20 is received at -80 dB" in scenario(weak, normalize="none").doubts[-1]
    with pytest.raises(InputError, match="snr_dl: must be from -60 to 100 dB"):
        scenario(weak, {"snr_dl": 120})
    assert "one scale for both" in scenario(save("mixed.npz", UP, 10 * DOWN), normalize="none").doubts[0]


def test_run_says_how_it_read_the_file_and_show_repeats_the_warnings_and_the_reuse():
    save("h.npz", UP, DOWN.conj())
    Path("c.yaml").write_text(dump(SMALL | {"channel": {"model": "file", "path": "h.npz"}}))
    code, out, err = command("run", "c.yaml", "--debug")
    assert code == 0 and "Read h.npz as h_ul [20 users, 6 subcarriers, 32 antennas]" in err and "conjugate" in err
    assert "those users only" not in " ".join(out.split())
    command("run", "c.yaml", "--debug", "--trials", 30)
    assert command("inspect", "c.yaml", "-o", "t.svg").code == 0
    assert "Angular spectra of both links" in Path("t.svg").read_text()
    Path("h.npz").unlink()
    shown = " ".join(command("show", "results/c.h5").out.split())
    assert "set channel.conjugate: dl" in shown and "those users only" in shown


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("libver", [None, "latest"])
def test_files_that_h5py_also_has_open_open_in_either_order(mode, libver):
    with h5py.File("h.h5", "w", libver=libver) as file:
        file.update({"h_ul": UP, "h_dl": DOWN, **SCALARS})
        assert_clean("h.h5")
    with h5py.File("h.h5", mode, libver=libver):
        first = fddsim.run(scenario("h.h5", f_ul="f_ul"), "out.h5", workers=1)
    with h5py.File("out.h5", mode) as file, fddsim.open_results("out.h5") as second:
        assert (first.metric("hybrid") == file["schemes/hybrid/sum_rate"]).all()
        assert (first.metric("hybrid") == second.metric("hybrid")).all()
        assert fddsim.run(load_scenario(scenario("h.h5", f_ul="f_ul"), {"trials": 3}), "out.h5", workers=1).trials == 3
    with pytest.raises(InputError, match="closed"):
        second.metric("hybrid")


def test_a_missing_filter_is_not_called_damage():
    with h5py.File("h.h5", "w") as file:
        options = {"chunks": UP.shape, "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("h_ul", UP.shape, complex, **options).id.write_direct_chunk((0, 0, 0), bytes(64))
        file["h_dl"] = DOWN
    with pytest.raises(InputError, match="a filter that h5py lacks"):
        scenario("h.h5")


def test_exported_names_are_utf16_and_whole():
    names = ["größe", "提案", "a😀"]
    schemes = [{"name": name, "base": "perfect_csit"} for name in names]
    fddsim.run(scenario("clean.npz", {"schemes": schemes}), "r.h5", workers=1).close()
    assert command("export", "r.h5", "-o", "r.mat").code == 0
    assert [scheme["name"] for scheme in loadmat("r.mat", simplify_cells=True)["schemes"].values()] == names
    if shutil.which("octave"):
        script = "load r.mat; cellfun(@(s) disp(s.name), struct2cell(schemes));"
        assert subprocess.run(["octave", "-q", "--eval", script], capture_output=True).stdout.decode().split() == names


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_files_that_octave_writes():
    savemat("in.mat", {"h_ul": UP, "h_dl": DOWN, **SCALARS})
    script = "load in.mat; ch = load('in.mat'); note = 'x'; save -hdf5 o.h5; save -v7 o.mat; save -text o.txt"
    subprocess.run(["octave", "-q", "--eval", script], capture_output=True)
    for path in "o.h5", "o.mat":
        assert_clean(path)
        assert_clean(path, h_ul="ch/h_ul", h_dl="ch/h_dl")
    with pytest.raises(InputError, match="Octave's text format"):
        scenario("o.txt")


@pytest.mark.parametrize(
    ("tool", "up", "down"),
    [
        ("Sionna RT", spread(UP, "urbats"), spread(DOWN, "urbats")),
        ("Sionna PHY", spread(UP, "nbaurts"), spread(DOWN, "nurbats")),
        ("DeepMIMO", spread(UP, "uras"), spread(DOWN, "uras")),
        ("QuaDRiGa", spread(UP, "rastu"), spread(DOWN, "rastu")),
        ("MATLAB's 5G Toolbox", spread(UP, "staru"), spread(DOWN, "strau")),
        ("MATLAB and Octave", UP.T, DOWN.T),
        ("A testbed", *(np.stack([h.real, h.imag], axis=-1) for h in (UP, DOWN.conj()))),
    ],
)
def test_the_manuals_recipes(tool, up, down):
    channel = recipe(tool)
    if channel["path"].endswith(".npy"):
        np.save(channel["path"], up)
        np.save(channel["dl_path"], down)
    elif channel["path"].endswith(".mat"):
        variables = {"h_ul": up, "h_dl": down, **SCALARS}
        savemat(channel["path"], {"ch": variables} if "h_ul" in channel else variables)
    else:
        save(channel["path"], up, down)
    read = scenario(**channel)
    assert read.doubts == []
    np.testing.assert_allclose(Link(read, 0).true_H, Link(scenario("clean.npz"), 0).true_H)


def test_the_manuals_recipes_for_one_band_and_for_images():
    up, down = links(users=20, subcarriers=52)
    np.savez("band.npz", csi=np.hstack([up, down]), **SCALARS)
    assert_clean(clean=save("two.npz", up, down), **recipe("One band, cut in two"))
    images = np.fft.fft(np.fft.ifft(down[:, :32], axis=1)).swapaxes(1, 2)
    savemat("images.mat", {"HT": np.stack([images.real, images.imag], axis=1).reshape(20, -1) + 0.5})
    config = {"subbands": 32, "schemes": ["full_csit"]}
    link = Link(scenario(config=config, normalize="none", **recipe("CsiNet's images")), 0)
    np.testing.assert_allclose(link.true_H.swapaxes(0, 1), down[link.draw.users, :32], atol=1e-9)

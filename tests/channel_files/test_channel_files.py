"""Users' channel files: every way of saving the same channels reads the same, and bad files are explained."""

import itertools
import os
import shutil
import tempfile
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st

from fddsim.channel_files import draws, variables as file_variables
from fddsim.channel_files.description import description
from fddsim.channel_files.file import FileLayout, open_channels
from fddsim.channel_files.panels import Panel
from fddsim.channels.fading import Terminals
from fddsim.errors import FddsimError, InputError

AXES = ("users", "subcarriers", "antennas")
SCALARS = {"f_ul": 2e9, "f_dl": 2.2e9, "spacing_m": 0.0599584916}  # 0.4 uplink wavelengths


def records(values, *fields):
    if not np.iscomplexobj(values):
        return values
    packed = np.empty(values.shape, [(field, values.real.dtype) for field in fields])
    for field in fields:
        packed[field] = values.real if field.startswith("r") else values.imag
    return packed


def as_in_matlab(values):
    values = np.atleast_2d(values)
    return values[..., 0] if values.ndim == 3 and values.shape[-1] == 1 else values


def save_npz(path, variables, save=np.savez):
    with open(path, "wb") as file:
        save(file, **variables)


def save_hdf5(path, variables, convert=np.asarray, userblock_size=None, **options):
    with h5py.File(path, "w", userblock_size=userblock_size) as file:
        for name, values in variables.items():
            file.create_dataset(name, data=convert(np.asarray(values)), **(options if np.ndim(values) else {}))


def save_v73(path, variables, **options):
    save_hdf5(path, variables, lambda values: records(as_in_matlab(values).T, "real", "imag"), 512, **options)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_v5(path, variables, **options):
    with open(path, "wb") as file:
        scipy.io.savemat(file, {name: as_in_matlab(values) for name, values in variables.items()}, **options)


def big_endian_fortran(values):
    values = np.asarray(values)
    return values.astype(values.dtype.newbyteorder(">"), order="F")


WRITERS = {
    "npz": save_npz,
    "npz_compressed": lambda path, v: save_npz(path, v, np.savez_compressed),
    "npz_big_endian_fortran": lambda path, v: save_npz(path, {k: big_endian_fortran(x) for k, x in v.items()}),
    "hdf5": save_hdf5,
    "hdf5_gzip": lambda path, v: save_hdf5(path, v, compression="gzip"),
    "hdf5_real_imag": lambda path, v: save_hdf5(path, v, lambda x: records(x, "real", "imag")),
    "hdf5_i_r": lambda path, v: save_hdf5(path, v, lambda x: records(x, "i", "r")),
    "v5": save_v5,
    "v5_compressed": lambda path, v: save_v5(path, v, do_compression=True),
    "v73": save_v73,
    "v73_gzip": lambda path, v: save_v73(path, v, compression="gzip"),
}
FAMILIES = ["npz", "hdf5", "v5", "v73"]


def channels(users=7, subcarriers=5, antennas=4, dl_subcarriers=3, seed=0):
    rng = np.random.default_rng(seed)
    gain = 10 ** rng.uniform(-6, -2, (users, 1, 1))
    return {
        name: (gain * (rng.normal(size=(users, count, antennas, 2)) @ [1, 1j])).astype(np.complex64)
        for name, count in [("h_ul", subcarriers), ("h_dl", dl_subcarriers)]
    }


def reordered(variables, axes):
    return {name: h.transpose([AXES.index(axis) for axis in axes]) for name, h in variables.items()}


def draw(file, K=3, L=2, normalize="per_user", seed=1):
    rng = np.random.default_rng(seed)
    drawn = draws.draw(file, rng, rng.permutation(file.usable)[:K], L, normalize, 1, Panel(1, file.antennas, 1))
    return drawn.h_ul[:, :, 0] + 0, drawn.downlink(Terminals())(0)[0, :, 0] + 0  # not every format keeps the sign of −0


def fingerprint(file):
    K, L = len(file.usable), file.uplink.subcarriers
    return file.digest, [h.tobytes() for rule in ("per_user", "none") for h in draw(file, K, L, rule)]


def locate(vector, h):
    """The (user, subcarrier) of `h` that holds exactly `vector`."""
    ((user, subcarrier),) = np.argwhere((h == vector).all(axis=-1))
    return user, subcarrier


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """A temporary folder of the test's own, for unpacked copies."""
    folder = tmp_path / "temp"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def large(monkeypatch):
    """Make the tests' small variables count as large."""
    monkeypatch.setattr(file_variables, "SLICE_BYTES", 400)


@pytest.fixture
def saved(tmp_path):
    """Save variables in a new file, whose name does not give its format away, and open it."""
    numbers = itertools.count()

    def save_and_open(variables, writer="npz", **layout):
        path = tmp_path / f"channels{next(numbers)}.dat"
        WRITERS[writer](path, variables)
        return open_channels(FileLayout(path, **layout))

    return save_and_open


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_and_axis_order_reads_the_same(saved, request, writer, mapped):
    data = channels()
    data["h_ul"][0, 0, 0] = complex(-0.0, 1e-3)
    expected = fingerprint(saved({name: h.astype(complex) for name, h in data.items()} | SCALARS))
    if mapped:
        request.getfixturevalue("large")
    for axes in itertools.permutations(AXES):
        file = saved(reordered(data, axes) | SCALARS, writer, axes=axes)
        assert (file.users, file.uplink.subcarriers, file.antennas, file.downlink.subcarriers) == (7, 5, 4, 3)
        assert (file.array.get("spacing"), file.array.get("carrier_ratio")) == pytest.approx((0.4, 1.1))
        assert fingerprint(file) == expected


@settings(max_examples=40)
@given(
    sizes=st.tuples(st.integers(1, 4), st.integers(1, 4), st.integers(2, 4), st.integers(1, 2)),
    axes=st.permutations(AXES).map(tuple),
    writer=st.sampled_from(list(WRITERS)),
)
def test_a_full_draw_returns_the_saved_channels_whatever_the_sizes(sizes, axes, writer):
    data = channels(*sizes)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "channels")
        WRITERS[writer](path, reordered(data, axes))
        h_ul, h_dl = draw(open_channels(FileLayout(path, axes=axes)), *sizes[:2], "none")
    assert (h_ul.dtype, h_dl.dtype) == (complex, complex)
    found = np.array([[locate(vector, data["h_ul"]) for vector in user] for user in h_ul])
    users, subcarriers = found[:, 0, 0], found[0, :, 1]
    assert (sorted(users), sorted(subcarriers)) == (list(range(sizes[0])), list(range(sizes[1])))
    np.testing.assert_array_equal(h_ul, data["h_ul"][users][:, subcarriers])
    np.testing.assert_array_equal(h_dl, data["h_dl"][users, locate(h_dl[0], data["h_dl"])[1]])


@pytest.mark.parametrize("writer", FAMILIES)
def test_the_downlink_may_lack_its_subcarrier_axis(saved, writer):
    data = channels(dl_subcarriers=1)
    expected = fingerprint(saved(data))
    for axes in itertools.permutations(AXES):
        flat = reordered(data, axes)
        flat["h_dl"] = flat["h_dl"].squeeze(axes.index("subcarriers"))
        assert fingerprint(saved(flat, writer, axes=axes)) == expected


def test_variables_may_have_other_names_and_lie_in_groups(saved):
    data = channels() | SCALARS
    names = {key: f"/site/{key.upper()}" for key in data}
    file = saved({names[key]: values for key, values in data.items()}, "hdf5", **names)
    assert fingerprint(file) == fingerprint(saved(data))


@pytest.mark.parametrize(
    ("absent", "spacing", "ratio"), [("f_ul", None, None), ("f_dl", 0.4, None), ("spacing_m", None, 1.1)]
)
def test_the_array_is_known_only_as_far_as_the_scalars_go(saved, absent, spacing, ratio):
    file = saved(channels() | {key: value for key, value in SCALARS.items() if key != absent})
    assert (file.array.get("spacing"), file.array.get("carrier_ratio")) == pytest.approx((spacing, ratio))
    assert "not in the file" in "\n".join(description(file))


def test_a_larger_draw_extends_a_smaller_one(saved):
    file = saved(channels())
    (few_ul, few_dl), (h_ul, h_dl) = draw(file, 2, 3), draw(file, 6, 4)
    np.testing.assert_array_equal(few_ul, h_ul[:2, :3])
    np.testing.assert_array_equal(few_dl, h_dl[:2])


def test_draws_reach_every_subcarrier_of_every_user_not_in_outage(saved):
    data = channels()
    data["h_ul"][1] = data["h_dl"][4] = 0
    file = saved(data)
    assert (file.users, len(file.usable)) == (7, 5)
    draws = [draw(file, 1, 1, "none", seed) for seed in range(200)]
    for link, h in enumerate(data.values()):
        reached = {locate(pair[link].ravel(), h) for pair in draws}
        assert reached == set(itertools.product([0, 2, 3, 5, 6], range(h.shape[1])))


@pytest.mark.parametrize(("dtype", "gain"), [(np.complex64, 2.0**-80), (complex, 2.0**-600), (complex, 2.0**600)])
def test_per_user_gives_each_link_unit_power_over_all_its_subcarriers(saved, dtype, gain):
    data = {name: h.astype(complex) for name, h in channels().items()}
    unit = {name: h / np.sqrt(np.mean(abs(h) ** 2, axis=(1, 2), keepdims=True)) for name, h in data.items()}
    file = saved({name: (gain * h).astype(dtype) for name, h in data.items()})
    for actual, expected in zip(draw(file), draw(saved(unit), normalize="none"), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-12)


def test_describe_says_how_the_file_was_understood(saved):
    h = np.array([0.1, 0, 0.001]) * np.full((4, 2, 3), 1j)
    file = saved({"h_ul": h, "H": 10 * h[:, 0]} | SCALARS, "v73", h_dl="H", axes=AXES[::-1])
    assert description(file)[0].endswith("channels0.dat (MATLAB v7.3)")
    assert description(file)[1:] == [
        "uplink: h_ul [4 antennas, 2 subcarriers, 3 users], mean power -60.0 to -20.0 dB",
        "downlink: H [4 antennas, 3 users], mean power -40.0 to 0.0 dB",
        "carriers: uplink 2 GHz, downlink 2.2 GHz, ratio 1.1",
        "spacing: 0.0599585 m, 0.4 uplink wavelengths",
        "users: 2 usable, 1 in outage",
    ]


def test_the_digest_follows_the_content_and_nothing_else(saved):
    data = channels() | SCALARS
    digest = saved(data).digest
    assert saved(data | {"positions": np.ones(3)}).digest == digest
    for name, values in data.items():
        changed = np.array(values)
        changed.flat[-1] *= 1.001
        assert saved(data | {name: changed}).digest != digest


def test_a_file_is_scanned_again_only_when_it_changes(tmp_path):
    layout = FileLayout(tmp_path / "channels.npz")
    save_npz(layout.path, channels())
    first, status = open_channels(layout), layout.path.stat()
    assert open_channels(layout) is first
    save_npz(tmp_path / "new", channels(seed=1))
    os.utime(tmp_path / "new", ns=(status.st_atime_ns, status.st_mtime_ns))
    os.replace(tmp_path / "new", layout.path)
    assert open_channels(layout).digest != first.digest


@pytest.mark.parametrize("writer", ["npz", "npz_compressed", "hdf5", "v73", "v73_gzip"])
def test_a_large_file_is_never_held_in_memory(tmp_path, monkeypatch, cache, writer):
    monkeypatch.setattr(file_variables, "SLICE_BYTES", 2**15)
    h = np.full((500, 16, 32), 1j)
    WRITERS[writer](tmp_path / "large", {"h_ul": h, "h_dl": h})
    tracemalloc.start()
    try:
        h_ul, _ = draw(open_channels(FileLayout(tmp_path / "large")))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (h_ul == 1j).all()
    assert peak < h.nbytes / 2
    assert len(list(cache.rglob("*.npy"))) == (2 if writer in ("npz_compressed", "v73_gzip") else 0)


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("writer", ["npz_compressed", "v5", "v73_gzip"])
def test_unpacked_copies_are_shared_and_then_replaced(tmp_path, cache, writer):
    def copies():
        return {(copy.name, copy.stat().st_ino) for copy in cache.rglob("*.npy")}

    path = tmp_path / "channels"
    WRITERS[writer](path, channels() | SCALARS)
    first, made = open_channels(FileLayout(path)), copies()
    assert fingerprint(open_channels(FileLayout(path, f_ul="f_ul"))) == fingerprint(first)
    assert copies() == made
    WRITERS[writer](path, channels(users=9))
    assert open_channels(FileLayout(path)).users == 9
    assert len(copies()) == len(copies() - made) == 2


@pytest.mark.usefixtures("large")
def test_copies_unused_for_a_week_are_removed(saved, cache):
    saved(channels(), "v5")
    old, recent = cache.rglob("*.npy")
    os.utime(old, (0, 0))
    saved(channels(), "v5")
    assert (old.exists(), recent.exists()) == (False, True)


@pytest.mark.usefixtures("large")
def test_a_full_temporary_disk_is_explained(saved, cache, monkeypatch):
    full = shutil.disk_usage(cache)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    with pytest.raises(FddsimError, match=r"no room.*TMPDIR"):
        saved(channels(), "npz_compressed")


@pytest.mark.usefixtures("large")
def test_a_mapped_file_that_is_rewritten_is_not_drawn_from(saved, tmp_path):
    file = saved(channels())
    save_npz(tmp_path / "channels0.dat", channels(users=2))
    with pytest.raises(InputError, match="changed while it was in use"):
        draw(file)


def spoiled(name, value):
    h = channels()[name]
    h[5, 1, 2] = value
    return {name: h}


H_UL, H_DL = channels().values()


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("writer", FAMILIES)
@pytest.mark.parametrize(
    ("change", "layout", "message"),
    [
        (spoiled("h_ul", np.nan), {}, "h_ul holds NaN or infinity, first for user 5"),
        (spoiled("h_dl", np.inf), {}, "h_dl holds NaN or infinity, first for user 5"),
        (spoiled("h_dl", complex(0, np.inf)), {}, "h_dl holds NaN or infinity, first for user 5"),
        ({"h_ul": abs(H_UL)}, {}, "h_ul holds only real numbers"),
        ({"h_dl": abs(H_DL) + 0j}, {}, "h_dl holds only real numbers"),
        ({"h_ul": H_UL[:, None, None]}, {}, r"h_ul has shape \[7, 1, 1, 5, 4\], but must be \[users, subc"),
        ({"h_dl": H_DL[:, None]}, {}, r"h_dl has shape \[7, 1, 3, 4\]"),
        ({"h_ul": H_UL[:, 0]}, {}, r"h_ul (has shape \[7, 4\]|.* single antenna)"),
        ({"h_dl": H_DL[:6]}, {}, r"7 users.*6 users.*same users and antennas"),
        ({"h_dl": H_DL[:, 0, :3]}, {}, r"4 antennas.*3 antennas.*same users and antennas"),
        ({"h_ul": H_UL[:0]}, {}, "h_ul is empty"),
        ({"h_dl": 0 * H_DL}, {}, "all 7 users are in outage"),
        ({"f_ul": -1.0}, {}, "f_ul must be one positive number, not -1.0"),
        ({"f_dl": np.nan}, {}, "f_dl must be one positive number, not nan"),
        ({"f_dl": 1j}, {}, "f_dl must be one positive number"),
        ({"spacing_m": np.ones(3)}, {}, "spacing_m must be one positive number, not an array"),
        ({}, {"h_dl": "H"}, "no variable 'H'; the file holds h_dl, h_ul$"),
        ({}, {"f_ul": "f_ul"}, "no variable 'f_ul'"),
    ],
)
def test_bad_content_is_explained(saved, writer, change, layout, message):
    with pytest.raises(InputError, match=rf"channels0\.dat: .*{message}"):
        saved(channels() | change, writer, **layout)


class Trap:
    """Makes a folder when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_pickled_objects_are_refused_if_needed_and_never_loaded(saved, tmp_path):
    objects = np.array([Trap(tmp_path / "unpickled")])
    assert saved(channels() | {"notes": objects}).users == 7
    with pytest.raises(InputError, match="h_ul holds pickled objects"):
        saved(channels() | {"h_ul": objects})
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("writer", "values"), [("npz", "text"), ("hdf5", b"text"), ("v5", "text"), ("v5", np.array([1j, "a"], object))]
)
def test_variables_that_are_not_numbers_are_refused(saved, writer, values):
    with pytest.raises(InputError, match=r"h_ul (is not a full numeric array|must hold complex numbers)"):
        saved(channels() | {"h_ul": values}, writer)


def test_data_kept_in_another_file_is_refused(tmp_path):
    save_hdf5(tmp_path / "data.h5", channels())
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["h_ul"] = h5py.ExternalLink("data.h5", "h_ul")
        file["h_dl"] = H_DL
    with pytest.raises(InputError, match="h_ul refers to data in another file"):
        open_channels(FileLayout(tmp_path / "links.h5"))


@pytest.mark.parametrize("writer", WRITERS)
def test_a_truncated_file_is_explained(tmp_path, writer):
    WRITERS[writer](tmp_path / "whole", channels() | SCALARS)
    content = (tmp_path / "whole").read_bytes()
    for size in [0, 130, 600, len(content) // 2, len(content) - 12]:
        (tmp_path / f"cut{size}").write_bytes(content[:size])
        with pytest.raises(InputError, match=rf"cut{size}: (cannot be read, and may be truncated|not an \.npz)"):
            open_channels(FileLayout(tmp_path / f"cut{size}"))


@pytest.mark.parametrize(("name", "message"), [("absent.npz", "cannot open"), ("temp", "not a regular file")])
def test_a_path_that_is_no_file_is_explained(tmp_path, name, message):
    with pytest.raises(InputError, match=f"{name}: {message}"):
        open_channels(FileLayout(tmp_path / name))

import json
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from commandline import command
from scipy.io import savemat

import fddsim
from fddsim import InputError, load_scenario
from fddsim.channels.fading import Terminals
from fddsim.settings.base import MAX_TRIALS
from fddsim.streams import Streams

TEXT = """\
user,aod_deg,zod_deg,delay_ns,power_db
7,-30.5,95,1200.25,-100
2,10,100,300,-80.5
7,41,88,1500,-103
"""
NAN = np.nan
ARRAYS = {
    "aod_deg": [[-30.5, 41], [NAN, NAN], [NAN, 10]],
    "zod_deg": [[95, 88], [NAN, NAN], [0, 100]],
    "delay_ns": [[1200.25, 1500], [NAN, NAN], [-1, 300]],
    "power_db": [[-100, -103], [NAN, NAN], [NAN, -80.5]],
}
SMALL = {"M": 8, "m": 8, "K": 2, "T": 4, "L": 2, "trials": 2, "schemes": ["perfect_csit"]}


def load(content=TEXT, name="paths.csv", **overrides):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_scenario(SMALL | {"channel": {"model": "paths", "path": name}}, overrides)


def fingerprint(scenario):
    return scenario.channel.fingerprint(scenario.cell)


def draw(scenario, trial=0):
    return scenario.channel.drawn(scenario.cell, Streams(0, trial))


def test_both_links_are_the_paths_with_fixed_magnitudes_and_new_phases():
    array = {"rows": 2, "spacing": 0.5, "row_spacing": 0.7, "carrier_ratio": 1.2}
    scenario = load(subbands=3, array=array, **{"channel.bearing_deg": 15})
    azimuth, zenith, delay = np.radians([-45.5, 26]), np.radians([95, 88]), np.array([0, 299.75e-9])
    hertz, column, row = (x.reshape(-1, 1) for x in np.meshgrid([-720e3, 0, 720e3], range(4), range(2), indexing="ij"))
    path = 0.5 * column * np.sin(zenith) * np.sin(azimuth) - 0.7 * row * np.cos(zenith)
    one = draw(scenario)
    user, gains = np.argmin(one.scattering.power.max(axis=1)), []
    for h, ratio in *((h, 1) for h in one.uplink(np.arange(8))[user]), (one.downlink(Terminals())(0)[:, user], 1.2):
        responses = np.exp(2j * np.pi * (ratio * path - hertz * delay))
        gains.append(np.linalg.lstsq(responses, h.ravel())[0])
        np.testing.assert_allclose(responses @ gains[-1], h.ravel(), atol=1e-5)
    np.testing.assert_allclose(np.abs(gains) ** 2, np.tile([1, 10**-0.3], (3, 1)) / (1 + 10**-0.3), rtol=1e-5)
    assert len(set(np.angle(gains).round(3).ravel())) == 6


def test_a_paths_four_polarisations_have_fixed_magnitudes_and_independent_phases():
    text = "user,aod_deg\n" + "".join(f"{user},20\n" for user in range(400))
    one = draw(load(text, K=400, **{"array.polarizations": 2, "channel.xpr_db": 10}))
    slants = one.downlink(Terminals(antennas=2))(0)[0, :, :, ::4]  # [users, vertical and horizontal, ±45°]
    parts = (slants @ [[0.5, 0.5], [0.5, -0.5]]).reshape(400, 4)
    np.testing.assert_allclose(np.abs(parts) ** 2, np.tile([1, 0.1, 0.1, 1], (400, 1)) / 1.1, rtol=1e-5)
    phases = parts / np.abs(parts)
    np.testing.assert_allclose(phases.T @ phases.conj() / 400, np.eye(4), atol=0.15)
    heard = one.uplink(np.array([0, 4]))[:, :, 0].reshape(-1, 2)
    truth = one.scattering.power[0] @ one.scattering.polarity[0]
    assert [np.mean(heard[:, 0] * heard[:, 1].conj()), truth] == pytest.approx([0.9 / 1.1] * 2, abs=0.05)


def test_a_path_that_arrives_from_above_has_no_doppler_shift():
    at = draw(load("user,aod_deg,zoa_deg\n1,20,0\n2,20,\n")).downlink(Terminals(doppler_hz=50))
    assert sorted(np.allclose(*pair) for pair in zip(at(0)[0], at(0.005)[0], strict=True)) == [False, True]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(",", "\t").encode("utf-16"),
        TEXT.replace(",", "\t").encode("utf-16-be"),
        ("Zürich – Nord\n\n" + TEXT + ",,,,\n").encode("cp1252"),
        "sep=;\n" + TEXT.replace(",", ";").replace(".", ",").replace("1500", "1.500").replace("1200", "1.200"),
        TEXT.replace("1500", '"1,500"').replace("-", "−"),
        TEXT.replace("user,aod_deg", "User, AoD (deg)").replace("7,41", "7.0e+00,41"),
        "# " + TEXT.replace(",", "  ") + "# the end\n",
        TEXT.replace("\n7", "\nUE a").replace("\n2", "\nUE b"),
        TEXT + "2,0,0,0,0\n7,0,0,0,0\n9,0,0,0,0\n",
        TEXT + "2,nan,nan,nan,nan\n2,0,0,0,-inf\n",
    ],
)
def test_a_csv_saved_another_way_gives_the_same_numbers(content):
    assert fingerprint(load(content, "other.csv")) == fingerprint(load())


def test_arrays_give_the_same_numbers_and_leave_out_users_without_a_path():
    np.savez("paths.npz", **ARRAYS)
    savemat("paths.mat", ARRAYS)
    with h5py.File("paths.h5", "w") as file:
        file.update(ARRAYS)
    np.savez("long.npz", user=np.repeat([5, 4, 3], 2), **{name: np.ravel(x) for name, x in ARRAYS.items()})
    for name in "paths.npz", "paths.mat", "paths.h5", "long.npz":
        scenario = load(None, name)
        source = scenario.channel
        assert (fingerprint(scenario), source.population()) == (fingerprint(load()), 2)
        assert source.describe()[0].endswith("2 users with 3 paths, at most 2 each; 1 more have no path")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (TEXT.replace("aod_deg", "aod"), "no header names the columns user and aod_deg; line 1 is.*CSV.*channel.load"),
        (TEXT.replace("zod_deg", "aod_deg"), "aod_deg twice"),
        (TEXT.splitlines()[0], "has no paths"),
        (TEXT.replace("-80.5", ""), "line 3: power_db has no value"),
        (TEXT.replace("41", "nan"), "line 4: aod_deg has no value"),
        (TEXT.replace("41", "#REF!"), "line 4: aod_deg is '#REF!', which is not a number"),
        (TEXT.replace("-80.5", "-80,5"), "line 3: 6 cells are under a header of 5"),
        (TEXT.replace("-80.5", '"-80,5"'), "line 3: power_db is '-80,5', but the file's decimal mark is '.'"),
        ("user;aod_deg;delay_ns\n1;20;1.500\n", "line 2: delay_ns is '1.500', which may have three decimals"),
        (TEXT.replace(",88,", ",-2,"), "line 4: zod_deg is -2, outside 0 to 180"),
        (TEXT.replace("\n2", "\n"), "line 3: user is empty"),
        (TEXT + "Mean,7,94,1000,-95\n", "line 5: user is 'Mean'"),
        (TEXT + "user,zod_deg,aod_deg\n", "line 5: a second header"),
        (TEXT.replace("41", '"41'), "line 4: cannot be split"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (None, "cannot open"),
        (TEXT.replace("\n2", "\n7"), "only 1 users"),
    ],
)
def test_a_faulty_csv_is_refused_with_the_line_and_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"aod": [[1]]}, "no variable 'aod_deg'; the file holds aod.*channel.load"),
        ({"aod_deg": [10, 20]}, r"save \[users, paths\]"),
        (ARRAYS | {"user": [4, 5]}, r"aod_deg is \[3, 2\], and user is \[2\]"),
        (ARRAYS | {"delay_ns": [[1, 2]]}, "one shape"),
        (ARRAYS | {"power_db": np.ones((3, 2), complex)}, "real numbers"),
        (ARRAYS | {"aod_deg": np.ones((3, 2))}, r"at \[1, 0\], counted from 0: zod_deg has no value"),
    ],
)
def test_faulty_arrays_are_refused(arrays, message):
    np.savez("paths.npz", **arrays)
    with pytest.raises(InputError, match=message):
        load(None, "paths.npz")


@pytest.mark.parametrize(
    ("columns", "values", "overrides", "doubt"),
    [
        ("aod_deg,note", "20,x", {}, "does not use note, and has no zod_deg, delay_ns, power_db;"),
        ("aod_deg,zod_deg,delay_ns,power_db,note", "20,90,0,0,x", {}, None),
        ("aod_deg,zod_deg", "-0.4,1.6", {}, "radians"),
        ("aod_deg,zod_deg", "20,12", {}, "elevations"),
        ("aod_deg,delay_ns", "20,3e-7", {}, "seconds"),
        ("aod_deg,power_db", "20,1e-9", {}, "linear"),
        ("aod_deg,power_db", "20,104", {}, "path losses"),
        ("aod_deg", "170", {}, "behind the array"),
        ("aod_deg", "170", {"channel.bearing_deg": -160}, None),
        ("aod_deg", "20", {"subbands": 2}, "all subbands have the same"),
        ("aod_deg", "20", {"array.polarizations": 2}, None),
        ("aod_deg", "20", {"users.speed_kmh": 3}, "no effect on one round"),
    ],
)
def test_doubts(columns, values, overrides, doubt):
    doubts = load(f"user,{columns}\n1,{values}\n2,{values}\n", **overrides).doubts
    assert [doubt in each for each in doubts] == ([True] if doubt else [])


@pytest.mark.parametrize(
    ("arrays", "counts"),
    [
        ({"aod_deg": [[5, 0, 0], [0, 0, 0], [0, 7, 0]], "power_db": [[-1, 0, 0], [0, 0, 0], [0, -2, 0]]}, [1, 2]),
        ({"aod_deg": [[5, 0], [6, 0]], "delay_ns": [[0, 30], [0, 0]], "aoa_deg": [[NAN, NAN]] * 2}, [2, 1]),
        ({"aod_deg": [[0], [7]]}, [1, 1]),
    ],
)
def test_only_zeros_after_a_users_paths_are_padding(arrays, counts):
    np.savez("paths.npz", **arrays)
    assert load(None, "paths.npz").channel.open().counts.tolist() == counts


def test_in_a_column_of_azimuths_alone_zero_is_the_broadside():
    assert load("user,aod_deg\n1,20\n1,0\n2,0\n").channel.open().counts.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("column", "splits"),
    [
        ([0, 0, 1, 1] * 2, True),
        (["north", "south"] * 4, True),
        ([1.0, 1.0, 2.0, 2.0] * 2, True),
        ([0, 1, 2, 3] * 2, False),
        ([3] * 4 + [4] * 4, False),
        ([0.5, 0.5, 2.5, 2.5] * 2, False),
        (["seen", "", "", ""] * 2, False),
    ],
)
def test_an_unused_column_that_splits_the_users_paths_gets_a_warning(column, splits):
    rows = [f"{n // 4},{10 + n},90,{20 * n},-90,{value}\n" for n, value in enumerate(column)]
    text = load("user,aod_deg,zod_deg,delay_ns,power_db,tx\n" + "".join(rows))
    columns = {name: values.reshape(2, 4) for name, values in text.channel.open().values.items()}
    np.savez("paths.npz", **columns, tx=np.reshape(column, (2, 4)))
    for scenario in text, load(None, "paths.npz"):
        assert ["tx: not used, but it splits" in doubt for doubt in scenario.doubts] == ([True] if splits else [])
        assert scenario.channel.describe()[-1] == "not used: tx"


@pytest.mark.parametrize(
    "arrays",
    [
        {"aod_deg": [[10], [-20], [30]], "user": [100, 101, 100]},
        {"aod_deg": [[10, 30], [-20, NAN]], "user": [100, 101]},
    ],
)
def test_an_array_of_users_counts_for_each_path_or_each_row(arrays):
    np.savez("paths.npz", **arrays)
    scenario = load(None, "paths.npz", **{"channel.draw": "each"})
    assert next(fddsim.dataset(scenario, evaluated=True, workers=1))["users"].tolist() == [100, 101]
    assert fingerprint(scenario) == fingerprint(load("user,aod_deg\n100,10\n100,30\n101,-20\n"))


def test_a_function_reads_any_other_format():
    rows = [line.split(",") for line in TEXT.splitlines()]
    table = {name: list(map(float, cells)) for name, *cells in zip(*rows, strict=True)}
    with pytest.raises(InputError, match=r"may also be CSV.*channel\.load"):
        load(json.dumps(table), "trace.json")
    Path("mine.py").write_text("import json\ndef read(path='trace.json'):\n    return json.load(open(path))\n")
    for path in "trace.json", None:
        assert fingerprint(load(None, path, **{"channel.load": "mine.py:read"})) == fingerprint(load())
    with pytest.raises(InputError, match=r"channel\.load: .*failed in line 3: FileNotFoundError"):
        load(None, "absent.json", **{"channel.load": "mine.py:read"})


@pytest.mark.parametrize(("names", "numbers"), [((7, 5, 2), [7, 2]), (("b", "c", "a"), [0, 2])])
def test_a_dataset_has_the_users_own_numbers_or_else_their_places(names, numbers):
    scenario = load("user,aod_deg\n{},10\n{},\n{},-30\n".format(*names), **{"channel.draw": "each"})
    sample = next(fddsim.dataset(scenario, evaluated=True, workers=1))
    assert sample["users"].tolist() == numbers
    assert np.sign(np.angle(sample["H"][0, :, 1] / sample["H"][0, :, 0])).tolist() == [1, -1]


def test_trials_draw_distinct_users_and_a_holdout_keeps_datasets_apart():
    text = "user,aod_deg\n" + "".join(f"{user},{5 * user}\n" for user in range(10))
    held = load(text, **{"channel.holdout": 0.3})
    run, training = ([set(draw(held, first + n).scattering.u[:, 0]) for n in range(25)] for first in (0, MAX_TRIALS))
    assert {len(users) for users in run + training} == {2}
    assert [len(set().union(*each)) for each in (run, training, run + training)] == [3, 7, 10]
    assert draw(load(text, K=5)).scattering.u[:2].tolist() == draw(load(text)).scattering.u.tolist()
    for scenario, expected in (held, []), (load(text), [True]):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fddsim.dataset(scenario, workers=1)
        assert ["channel.holdout" in str(warning.message) for warning in caught] == expected


def test_a_result_knows_its_file_by_content_and_outlives_it():
    fddsim.run(load(), "run.h5", workers=1).close()
    fddsim.run(load(TEXT.replace(",", ";"), "moved.csv", trials=3), "run.h5", workers=1).close()
    with pytest.raises(InputError, match="channel file content"):
        fddsim.run(load(TEXT.replace("41", "42")), "run.h5", workers=1)
    for file in Path().glob("*.csv"):
        file.unlink()
    assert command("show", "run.h5").code == 0

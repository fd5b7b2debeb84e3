"""The NR baselines and eigenports as whole schemes: what they know, what they spend, and what they reach."""

import sys

import numpy as np
import pytest
from places import REAL_CHANNELS, ROOT
from synthetic import write_result
from trials import scheme_scores

import fddsim
from fddsim import InputError, load_scenario, methods
from fddsim.config.document import dump
from fddsim.plan.plan import Plan
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome

UMA = REAL_CHANNELS / "uma.npz"
SMALL = {"M": 16, "m": 16, "K": 3, "T": 8, "subbands": 5}


def variation(base, value):
    return {
        "name": f"{base}_{value}",
        "base": base,
        "feedback": {"payload" if "eigen" in base else "combination": value},
    }


def first_trial(*schemes, **overrides):
    scenario = load_scenario("panel", SMALL | overrides | {"schemes": list(schemes)})
    return Link(scenario, 0), *scenario.schemes


@pytest.mark.parametrize(
    ("scheme", "codebook"),
    [("type1", methods.Type1(4, 2, 5)), ("etype2", methods.EType2(4, 2, 5)), ("fetype2", methods.FeType2(16))],
)
def test_the_precoder_follows_from_bit_strings_of_the_recorded_length(scheme, codebook):
    link, scheme = first_trial(scheme)
    result, scores = outcome(link, scheme), scheme_scores(link, scheme)
    measured = result.layers.y
    strings = [codebook.pack(report) for report in codebook.choose(measured[0] if len(measured) == 1 else measured)]
    assert max(map(len, strings)) == scores["feedback_bits"] and np.isnan(scores["nmse"])
    rebuilt = np.stack([codebook.rebuild(codebook.unpack(bits)).reshape(-1, 16) for bits in strings], axis=1)
    assert methods.sgcs(result.pilots.combine(rebuilt), result.estimate.H) == pytest.approx(1)
    assert np.allclose(np.linalg.norm(result.estimate.H, axis=2), 4)


def test_the_true_covariance_and_its_eigenvectors_are_those_of_the_rays():
    link, scheme = first_trial("eigenports_oracle", **{"channel.profile": "D"})
    prior, rays = outcome(link, scheme).prior.angle_delay, link.true_scattering
    turns = np.exp(-2j * np.pi * np.outer(rays.delay[1], link.frequencies))
    atoms = (turns[:, :, None] * link.array.response(rays.u[1], rays.v[1], rays.polarity[1])[:, None]).reshape(-1, 80)
    R = (atoms.T * rays.power[1]) @ atoms.conj()
    for values, vectors in prior.eigenvectors(12), prior.beams(8):
        ports = vectors[1].reshape(-1, 80)
        assert np.allclose(ports.conj() @ ports.T, np.eye(len(ports)), atol=1e-5)
        assert np.allclose((ports.conj() @ R @ ports.T).diagonal(), values[1], atol=1e-3)
    assert prior.eigenvectors(12)[0][1] == pytest.approx(np.linalg.eigvalsh(R)[::-1][:12], rel=0.02)


@pytest.mark.parametrize(
    "config", [{}, {"m": 10}, {"M": 64, "m": 64, "subbands": 20}, {"array.rows": 1, "subbands": 1}]
)
def test_one_ray_is_carried_to_the_downlink_in_angle_but_not_in_delay(config):
    ray = {"centre_deg": 35, "elevation_deg": -8, "delay_ns": 500, "shape": "specular"}
    link, scheme = first_trial("eigenports", channel={"clusters": [ray]}, K=1, **config | {"array.carrier_ratio": 1.3})
    strongest = outcome(link, scheme).pilots.vectors[0, 0]
    assert methods.sgcs(link.true_H.ravel(), strongest.ravel()) > 0.97


def test_eigenports_hears_only_the_sampled_antennas():
    link, scheme = first_trial("eigenports", m=6)
    assert link.Y.shape[1] == 3 and not scheme.estimator.is_oracle
    assert scheme_scores(link, scheme)["sgcs"] < scheme_scores(*first_trial("eigenports"))["sgcs"]


def test_ports_are_all_counted_and_share_the_energy_of_the_common_pilots():
    link, few, many, paired = first_trial(variation("eigenports", 20), "eigenports", "fetype2", coherence=500)
    counts = []
    for scheme in few, many, paired:
        ports, scores = outcome(link, scheme).pilots, scheme_scores(link, scheme)
        assert scores["net_rate"] == pytest.approx(scores["sum_rate"] * (1 - ports.sent.sum() / 500))
        counts.append(scores["pilots"])
        # Sent plainly: each port has its share of M·N·P, and the user adds up N subbands, each with unit noise.
        sent = np.sqrt(16 * 5 * link.P / ports.sent.sum()) * ports.vectors.conj() * ports.sent[..., None, None]
        plain = np.einsum("kpnm,nkm->kp", sent, link.true_H) / np.sqrt(5)
        assert np.allclose(np.sqrt(link.P) * ports.sound(link.true_H)[0], plain, atol=1e-4)
    assert counts[0] < counts[1] <= 3 * 32 and counts[2] == 3 * 16


@pytest.mark.parametrize("precoder", ["zf", "rzf", "mrt"])
@pytest.mark.parametrize("channel", ["clusters", "visibility", "cdl"])
def test_every_scheme_runs_with_any_source_and_plain_precoder(channel, precoder):
    names = ["type1", "etype2", "fetype2", "eigenports", "eigenports_oracle"]
    link, *schemes = first_trial(*({"name": name, "precoder": precoder} for name in names), channel=channel)
    similarity = [scheme_scores(link, scheme)["sgcs"] for scheme in schemes]
    assert 0.3 < similarity[0] < similarity[1] and min(similarity[2:]) > 0.8


def test_a_users_compressor_sees_the_noisy_channel_on_all_subbands_and_reports_its_bits(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    stage = {"kind": f"{ROOT / 'examples/compressor.py'}:largest", "count": 40}
    link, own, full = first_trial({"name": "own", "base": "etype2", "feedback": stage}, "full_csit")
    scores = scheme_scores(link, own)
    assert scores["feedback_bits"] == 77 + 40 * 2 * 3 and 0.85 < scores["sgcs"] < scheme_scores(link, full)["sgcs"]


@pytest.mark.parametrize(
    ("overrides", "scheme", "message"),
    [
        ({"array.polarizations": 1}, "type1", "needs two polarisations"),
        ({"array.polarizations": 1}, "fetype2", "needs two polarisations"),
        ({"array.rows": 8}, "etype2", "no panel of 2 columns × 8 rows"),
        ({"M": 20, "m": 20}, "fetype2", "not 20"),
        ({"M": 4, "m": 4, "array.rows": 1}, "etype2", "combination 4 needs more than 4 ports"),
        ({"M": 24, "m": 24}, variation("etype2", 7), "needs 32 ports"),
        ({}, {"name": "etype2", "feedback": {"combination": 8, "pmi_per_cqi": 2}}, "cannot have 2 precoders"),
        ({}, {"name": "eigenports", "feedback": {"payload": 8}}, "payload"),
        ({"M": 12, "m": 12}, "fetype2", "three quarters of 12"),
        ({}, {"name": "fetype2", "feedback": {"ports": 20}}, "not 20; change feedback.ports"),
        ({}, {"name": "fetype2", "feedback": {"ports": 64}}, "more than the M = 32"),
        ({}, variation("fetype2", 5), "feedback.combination"),
        ({}, {"name": "etype2", "precoder": "robust"}, "needs an error covariance"),
        ({}, {"name": "a", "base": "full_csit", "feedback": "etype2"}, "use estimator: direction"),
    ],
)
def test_what_the_standard_forbids_is_refused_with_the_config(overrides, scheme, message):
    with pytest.raises(InputError, match=message):
        load_scenario("panel", overrides | {"schemes": [scheme]})


def test_fetype2_with_fewer_ports_sends_the_strongest_and_pays_for_those_alone():
    link, every, half = first_trial(
        "fetype2", {"name": "a", "base": "fetype2", "feedback": {"ports": 8, "combination": 4}}
    )
    scores, (many, few) = scheme_scores(link, half), (outcome(link, each).pilots.variances for each in (every, half))
    assert (scores["pilots"], scores["feedback_bits"]) == (3 * 8, 3 + 4 + 7 * 7)
    assert few[:, :4] == pytest.approx(many[:, :4], rel=1e-2)


def test_a_larger_panel_is_accepted_with_a_warning():
    (doubt,) = load_scenario("panel", {"M": 64, "schemes": ["type1", "etype2", "fetype2"]}).doubts
    assert "64 ports are outside the standard" in doubt


@pytest.mark.slow
@pytest.mark.skipif(not UMA.exists(), reason="the urban macro channels are not at hand")
def test_urban_macro_reaches_an_independent_prototype():
    least = {"type1": 0.481, "etype2_1": 0.626, "etype2_4": 0.803, "etype2_6": 0.849, "fetype2_1": 0.859}
    least |= {"fetype2_4": 0.939, "eigenports_91": 0.86}
    schemes = ["type1", *(variation(*name.split("_")) for name in list(least)[1:])]
    config = {"channel": {"model": "file", "path": str(UMA)}, "schemes": schemes}
    records = Plan(load_scenario("panel", config)).compute(range(25))
    for name, value in least.items():
        assert records[f"schemes/{name}/sgcs"].mean() > value - 0.015, name


def test_a_figure_against_bits_has_a_curve_for_each_family(tmp_path):
    def scheme(name, kind, precoder="zf"):
        return {"name": name, "feedback": {"kind": kind, "setting": name}, "precoder": {"kind": precoder}}

    schemes = [
        scheme("q_4", "q"),
        scheme("q_16", "q"),
        scheme("q_rzf", "q", "rzf"),
        scheme("swept", "s"),
        scheme("top", "ideal"),
    ]
    bits = {"q_4": [40, 40], "q_16": [16, 16], "q_rzf": [40, 40], "swept": [5, 9]}
    data = {name: {"sum_rate": np.c_[x] / 2, "feedback_bits": np.c_[x]} for name, x in bits.items()}
    data["top"] = {"sum_rate": [[30], [30]]}
    results = write_result(tmp_path / "r.h5", data, axes={"feedback.bits": [1, 2]}, config=dump({"schemes": schemes}))
    figure = fddsim.plot(results, x="feedback_bits")
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    drawn = dict(zip(names, (line.get_xydata().tolist() for line in figure.axes[0].lines), strict=True))
    assert drawn == {
        "q": [[16, 8], [40, 20]],
        "q_rzf": [[40, 20]],
        "swept": [[5, 2.5], [9, 4.5]],
        "top": [[0, 30], [1, 30]],
    }
    with pytest.raises(InputError, match="none of these schemes has digital feedback"):
        fddsim.plot(results, x="feedback_bits", schemes=["top"])

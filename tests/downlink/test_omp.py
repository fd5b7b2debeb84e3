"""The settings of `estimator: omp`, against a textbook pursuit."""

import itertools

import numpy as np
import pytest

import fddsim
from fddsim import methods

LINE = {"M": 32, "array": {"theta_max_deg": 30, "spacing": 0.5, "carrier_ratio": 1.2}}
PANEL = {"M": 32, "array": LINE["array"] | {"rows": 2, "polarizations": 2}}


def dictionary(array, q, sector):
    rows, polarizations = array.get("rows", 1), array.get("polarizations", 1)
    columns = 32 // rows // polarizations
    u, v = np.arange(q * columns) / (q * columns) - 0.5, np.arange(q * rows) / (q * rows) - 0.5
    if sector:
        u = u[np.abs(u) <= 0.5 * 1.2 * np.sin(np.pi / 6) + 1 / columns]
    across, down = np.exp(2j * np.pi * np.outer(range(columns), u)), np.exp(2j * np.pi * np.outer(range(rows), v))
    return np.kron(np.eye(polarizations), np.kron(across, down))


def textbook(Phi, D, y, normalize, sparsity, eta2):
    A, chosen, residual, weights = Phi @ D, [], y, np.zeros(0)
    while len(chosen) < sparsity and np.sum(np.abs(residual) ** 2) > eta2 * len(y):
        chosen.append(np.argmax(np.abs(A.conj().T @ residual) / (np.linalg.norm(A, axis=0) if normalize else 1)))
        weights = np.linalg.lstsq(A[:, chosen], y)[0]
        residual = y - A[:, chosen] @ weights
    return D[:, chosen] @ weights


@pytest.mark.parametrize("shape", [LINE, PANEL], ids=["line", "panel"])
@pytest.mark.parametrize(("normalize", "q", "sector"), list(itertools.product([False, True], [1, 3], [False, True])))
def test_each_setting_gives_the_textbooks_estimate(shape, normalize, q, sector):
    estimator = {"kind": "omp", "normalize": normalize, "oversampling": q, "sector": sector, "sparsity": 4, "eta2": 3}
    config = shape | {"m": 8, "K": 4, "T": 10, "snr_dl": 10, "trials": 3}
    config["schemes"] = [{"name": "omp", "prior": "none", "estimator": estimator}]
    D, errors = dictionary(shape["array"], q, sector), []
    for sample in fddsim.dataset(config, evaluated=True, debug=True):
        H = np.array([textbook(sample["Phi"], D, y, normalize, 4, 3) for y in sample["y"][0]])
        errors.append(methods.nmse(sample["H"], H[None]))
    assert fddsim.run(config, debug=True).metric("omp", "nmse") == pytest.approx(errors, rel=1e-4)


def test_a_column_that_no_pilot_measures_is_not_chosen():
    def four_beams(x):
        return x.array.dictionary()[:, 14:18].conj().T

    estimators = {name: {"kind": "omp", "normalize": name == "normalized"} for name in ("plain", "normalized")}
    schemes = [{"name": name, "probing": four_beams, "estimator": each} for name, each in estimators.items()]
    results = fddsim.run(LINE | {"m": 8, "K": 2, "T": 4, "trials": 6, "schemes": schemes}, debug=True)
    assert results.metric("normalized", "nmse") == pytest.approx(results.metric("plain", "nmse"), rel=1e-4)

"""Run a small sweep from Python, print its mean sum-rates and draw them."""

import fddsim

scenario = fddsim.load_scenario(
    {"M": 32, "m": 16, "K": 3, "T": 12, "trials": 10, "schemes": ["hybrid", "lmmse"]}, {"sweep.snr_dl": "0:10:20"}
)
with fddsim.run(scenario, "results/api.h5") as results:
    print("snr_dl", results.axes["snr_dl"])
    for scheme in results.schemes:
        print(scheme, results.metric(scheme, "sum_rate").mean(axis=-1).round(1))
    fddsim.plot([results], "results/api.png")

"""The studies behind docs/findings.md. `python -m tools.studies [NAME ...]` leaves their trials in results/."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import fddsim
from fddsim.report.exports.export import export

RESULTS = Path(__file__).parents[1] / "results"
Settings = dict[str, Any]


class Study(NamedTuple):
    label: str
    metric: str
    config: str | Settings  # a preset, or settings whose schemes are first tuned within `BITS`
    tries: Settings | None = None


BITS, SEARCH_TRIALS = 62, 8
ANALOG = ["hybrid", "acs", "lmmse", "adaptive", "full_csit"]
DIGITAL = ["etype2", "fetype2", "informed"]

SIMPLE = {
    **{"M": 32, "m": 32, "K": 12, "L": 4, "T": 16, "subbands": 13, "coherence": 3360, "pilot_symbols": 2},
    "array": {"rows": 2, "polarizations": 2, "spacing": 0.5, "row_spacing": 3.2},
    "channel": {"model": "uma", "isd_m": 200, "stack": 4},
    "schemes": ANALOG + DIGITAL,
    "trials": 100,
}
SCHEDULED = SIMPLE | {"scheduler": "max_rate"}
ANTENNAS = SCHEDULED | {"users.antennas": 4}
UNEQUAL = ANTENNAS | {"channel.gains": "rays"}
MOVING = UNEQUAL | {"users.speed_kmh": 10, "rounds.count": 20, "rounds.warmup": 12, "rounds.delay_ms": 5}
MOVING |= {"predictor": "wiener", "trials": 30}
FAULTY = MOVING | {"array.timing_ns": 260, "array.calibration_deg": 5, "rounds.report_loss": 0.01}
_FILTERS = {"predictor": ["hold", "wiener"]}

LADDER = {
    "simple": Study("Simple", "net_rate", SIMPLE, _FILTERS),
    "scheduler": Study("Scheduler", "net_rate", SCHEDULED, _FILTERS),
    "antennas": Study("Four antennas", "net_rate", ANTENNAS, _FILTERS),
    "unequal": Study("Unequal SINRs", "net_rate", UNEQUAL, _FILTERS),
    "motion": Study("Motion", "net_rate", MOVING),
    "faults": Study("Faults", "net_rate", FAULTY),
}
_CHANGES: dict[str, tuple[str, Settings]] = {
    "walking": ("3 km/h", {"users.speed_kmh": 3}),
    "driving": ("60 km/h", {"users.speed_kmh": 60}),
    "few_users": ("4 users", {"K": 4}),
    "poor_uplink": ("One uplink snapshot at −10 dB", {"L": 1, "snr_ul": -10}),
    "uncalibrated": ("40° of calibration error", {"array.calibration_deg": 40}),
}
STRAINS = {
    name: Study(label, "net_rate", FAULTY | {"schemes": DIGITAL} | change) for name, (label, change) in _CHANGES.items()
}
PRESETS = {name: Study(name, "throughput", name) for name in ("city", "massive", "dense_urban")}
STUDIES = PRESETS | LADDER | STRAINS


def place(name: str, ending: str) -> Path:
    return RESULTS / (name if name in PRESETS else "survival") / f"{name}.{ending}"


def config_of(name: str) -> str | Path:
    return name if name in PRESETS else place(name, "yaml")


def run(name: str) -> None:
    """A tuned config is kept. Delete it to search again."""
    study = STUDIES[name]
    if isinstance(study.config, dict) and not place(name, "yaml").exists():
        start = fddsim.load_scenario({}, study.config)
        fddsim.tune(start, place(name, "yaml"), bits=BITS, trials=SEARCH_TRIALS, tries=study.tries)
    with fddsim.run(config_of(name), place(name, "h5")) as results:
        export(results, place(name, "csv"), metric=[*dict.fromkeys([study.metric, "net_rate"]), "feedback_bits"])


if __name__ == "__main__":
    for each in sys.argv[1:] or STUDIES:
        run(each)

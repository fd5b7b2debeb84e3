# The last columns of the table in docs/schemes.md. Each name ends in its bits per round.
M: 32
m: 32
K: 12
L: 4
T: 16
trials: 50
subbands: 13
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 3.2, carrier_ghz: 2}
coherence: 3360
channel: {model: uma, isd_m: 200, stack: 4, tilt_deg: 12, gains: geometry}
users: {antennas: 4, speed_kmh: 10}
rounds: {count: 20, warmup: 12, period_ms: 5, delay_ms: 5}
schemes:
  - {name: hybrid, predictor: linear, scheduler: max_rate}
  - {name: acs, predictor: linear, scheduler: max_rate}
  - {name: lmmse, predictor: linear, scheduler: max_rate}
  - {name: adaptive, predictor: linear, scheduler: max_rate}
  - {name: full_csit, predictor: linear, scheduler: max_rate}
  - {name: full_csit_rzf, base: full_csit, precoder: rzf, predictor: linear, scheduler: max_rate}
  - {name: etype2_61, base: etype2, feedback: {combination: 7}, predictor: {kind: linear, every: 4}, scheduler: max_rate}
  - {name: etype2_243, base: etype2, feedback: {combination: 7}, predictor: linear, scheduler: max_rate}
  - {name: fetype2_56, base: fetype2, feedback: {combination: 4, ports: 16}, predictor: {kind: linear, every: 2}, scheduler: max_rate}
  - {name: eigenports_62, base: eigenports, probing: {ports: 16}, feedback: {payload: 124}, predictor: {kind: linear, every: 2}, scheduler: max_rate}
  - {name: tracked_62, base: tracked, probing: {ports: 16}, feedback: {payload: 62}, scheduler: max_rate}
sweep:
  "array.timing_ns, array.calibration_deg": [[0, 0], [260, 0], [260, 5]]

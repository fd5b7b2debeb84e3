# Each scheme's best setting by net_rate, as found by:
# fddsim.tune
M: 32
m: 32
K: 4
L: 4
T: 16
subbands: 13
coherence: 3360
pilot_symbols: 2
trials: 30
array: {spacing: 0.5, rows: 2, polarizations: 2, row_spacing: 3.2, calibration_deg: 5.0, timing_ns: 260.0}
users: {antennas: 4, speed_kmh: 10.0}
rounds: {count: 20, warmup: 12, delay_ms: 5.0, report_loss: 0.01}
channel: {model: uma, isd_m: 200.0, stack: 4, gains: rays}
schemes:
  - {name: etype2_62, base: etype2, predictor: {kind: wiener, every: 4}, feedback: {combination: 8, max_bits: 248}, scheduler: max_rate, precoder: rzf}
  - {name: fetype2_62, base: fetype2, predictor: {kind: wiener, every: 2}, feedback: {combination: 4, max_bits: 124, ports: 16}, scheduler: max_rate, precoder: rzf}
  - {name: informed_62, base: informed, probing: {pilots: 32}, feedback: {payload: 62}, scheduler: max_rate, precoder: rzf}

# Beyond the paper: 3GPP's dense urban macro, with moving four-antenna users, late reports, a scheduler and paid pilots.
# Draw it with: fddsim plot results/run.h5 --x feedback_bits --metric net_rate
M: 32  # ports: 2 rows × 8 columns × 2 polarisations, each of 4 stacked elements
m: 32
K: 12
L: 4
T: 32
trials: 100
subbands: 13
coherence: 3360  # symbols of one subband in one period: 48 subcarriers × 70
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 3.2, carrier_ghz: 2, timing_ns: 260}
channel: {model: uma, isd_m: 200, stack: 4, tilt_deg: 12, gains: geometry}
users: {antennas: 4, speed_kmh: 10}
rounds: {count: 20, warmup: 12, period_ms: 5, delay_ms: 5}
schemes:
  - {name: type1, predictor: linear, scheduler: fair}

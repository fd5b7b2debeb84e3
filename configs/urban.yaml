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
  - {name: etype2_62, base: etype2, feedback: {combination: 1}, predictor: linear, scheduler: fair}
  - {name: etype2_111, base: etype2, feedback: {combination: 3}, predictor: linear, scheduler: fair}
  - {name: etype2_168, base: etype2, feedback: {combination: 4}, predictor: linear, scheduler: fair}
  - {name: etype2_243, base: etype2, feedback: {combination: 7}, predictor: linear, scheduler: fair}
  - {name: etype2_328, base: etype2, feedback: {combination: 8}, predictor: linear, scheduler: fair}
  - {name: fetype2_121, base: fetype2, feedback: {combination: 1}, predictor: linear, scheduler: fair}
  - {name: fetype2_146, base: fetype2, feedback: {combination: 2}, predictor: linear, scheduler: fair}
  - {name: fetype2_226, base: fetype2, feedback: {combination: 4}, predictor: linear, scheduler: fair}
  - {name: eigenports_32, base: eigenports, feedback: {payload: 32}, predictor: linear, scheduler: fair}
  - {name: eigenports_62, base: eigenports, feedback: {payload: 62}, predictor: linear, scheduler: fair}
  - {name: eigenports_168, base: eigenports, feedback: {payload: 168}, predictor: linear, scheduler: fair}
  - {name: tracked_32, base: tracked, feedback: {payload: 32}, scheduler: fair}
  - {name: tracked_62, base: tracked, feedback: {payload: 62}, scheduler: fair}
  - {name: tracked_168, base: tracked, feedback: {payload: 168}, scheduler: fair}
  - {name: perfect_csit, scheduler: fair}

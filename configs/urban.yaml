# Beyond the paper: 3GPP's dense urban macro, with moving four-antenna users, late reports, a scheduler and paid pilots.
# Draw it with: fddsim plot results/run.h5 --x feedback_bits --metric net_rate
# It simplifies: a pilot takes one symbol, all ports share one energy, the SIR is along the straight line, no report
# is lost, and rates are Shannon's. The preset city counts these as a network does.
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
# Each name ends in its bits per round. At this speed, a long report in every second or fourth round often does best.
# Ports cost pilots and share one power, so the schemes that aim them at each user do best with fewer than 32.
schemes:
  - {name: type1_17, base: type1, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: type1_34, base: type1, predictor: linear, scheduler: fair}
  - {name: etype2_28, base: etype2, feedback: {combination: 3}, predictor: {kind: linear, every: 4}, scheduler: fair}
  - {name: etype2_32, base: etype2, feedback: {combination: 4, max_bits: 128}, predictor: {kind: linear, every: 4}, scheduler: fair}
  - {name: etype2_41, base: etype2, feedback: {combination: 7, max_bits: 168}, predictor: {kind: linear, every: 4}, scheduler: fair}
  - {name: etype2_61, base: etype2, feedback: {combination: 7}, predictor: {kind: linear, every: 4}, scheduler: fair}
  - {name: etype2_62, base: etype2, feedback: {combination: 1}, predictor: linear, scheduler: fair}
  - {name: etype2_82, base: etype2, feedback: {combination: 7, max_bits: 168}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: etype2_122, base: etype2, feedback: {combination: 7}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: etype2_164, base: etype2, feedback: {combination: 8}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: etype2_243, base: etype2, feedback: {combination: 7}, predictor: linear, scheduler: fair}
  - {name: etype2_328, base: etype2, feedback: {combination: 8}, predictor: linear, scheduler: fair}
  - {name: fetype2_14, base: fetype2, feedback: {combination: 4, ports: 8}, predictor: {kind: linear, every: 4}, scheduler: fair}
  - {name: fetype2_28, base: fetype2, feedback: {combination: 4, ports: 8}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: fetype2_31, base: fetype2, feedback: {combination: 3, ports: 12, max_bits: 64}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: fetype2_42, base: fetype2, feedback: {combination: 4, ports: 12}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: fetype2_56, base: fetype2, feedback: {combination: 4, ports: 16}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: fetype2_62, base: fetype2, feedback: {combination: 3, ports: 12, max_bits: 62}, predictor: linear, scheduler: fair}
  - {name: fetype2_113, base: fetype2, feedback: {combination: 4, ports: 16}, predictor: linear, scheduler: fair}
  - {name: fetype2_170, base: fetype2, feedback: {combination: 4, ports: 24}, predictor: linear, scheduler: fair}
  - {name: eigenports_16, base: eigenports, probing: {ports: 16}, feedback: {payload: 64}, predictor: {kind: linear, every: 4}, scheduler: fair}
  - {name: eigenports_32, base: eigenports, probing: {ports: 16}, feedback: {payload: 64}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: eigenports_62, base: eigenports, probing: {ports: 16}, feedback: {payload: 124}, predictor: {kind: linear, every: 2}, scheduler: fair}
  - {name: eigenports_168, base: eigenports, probing: {ports: 16}, feedback: {payload: 168}, predictor: linear, scheduler: fair}
  - {name: tracked_16, base: tracked, probing: {ports: 16}, feedback: {payload: 16}, scheduler: fair}
  - {name: tracked_32, base: tracked, probing: {ports: 16}, feedback: {payload: 32}, scheduler: fair}
  - {name: tracked_62, base: tracked, probing: {ports: 16}, feedback: {payload: 62}, scheduler: fair}
  - {name: tracked_168, base: tracked, probing: {ports: 16}, feedback: {payload: 168}, scheduler: fair}
  - {name: perfect_csit, scheduler: fair}

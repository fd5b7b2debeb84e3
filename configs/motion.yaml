# Beyond the paper: users who move and report 5 ms late, against their speed.
# Draw the rate round by round with: fddsim plot results/run.h5 --metric round_rate --at users.speed_kmh=10
M: 32
m: 32
K: 8
L: 4
T: 32
trials: 50
subbands: 13
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 0.8, carrier_ghz: 2}
channel: {model: cdl, profile: C, delay_spread_ns: 300}
rounds: {count: 24, warmup: 16, period_ms: 5, delay_ms: 5}
schemes:
  - {name: etype2, label: "eType II, held", feedback: {combination: 7}}
  - {name: etype2_predicted, label: "eType II, predicted", base: etype2, feedback: {combination: 7}, predictor: linear}
  - name: etype2_seldom
    label: eType II, every 8th round
    base: etype2
    feedback: {combination: 7}
    predictor: {kind: linear, every: 8}
  - {name: eigenports, label: "Eigenports, predicted", feedback: {payload: 62}, predictor: linear}
  - {name: tracked, feedback: {payload: 62}}
  - perfect_csit
sweep:
  users.speed_kmh: [0, 3, 10, 20, 30, 60]

# Beyond the paper: 3GPP's dense urban macro with 128 ports, counted as a network counts, and every scheme at its best.
# Draw it with: fddsim plot results/run.h5 --x feedback_bits --metric throughput
# Each scheme's best setting by throughput, as found by:
# fddsim tune massive --set 'schemes=[etype2, fetype2, {name: tracked, prior: {kind: told, points: 256}}, {name: informed, prior: {points: 256}}, perfect_csit]' --set predictor=wiener --set scheduler=fair --metric throughput --bits 32,62,170 --trials 16 --try precoder=rzf --try schemes.fetype2.feedback.ports=8,12,16,24,32 -o massive.yaml
M: 128
m: 128
K: 12
L: 4
T: 32
subbands: 13
coherence: 3360
pilot_symbols: 2
trials: 40
array: {spacing: 0.5, rows: 4, polarizations: 2, row_spacing: 1.6, calibration_deg: 5.0, timing_ns: 260.0}
users: {antennas: 4, speed_kmh: 10.0}
rounds: {count: 28, warmup: 20, delay_ms: 5.0, report_loss: 0.01}
adaptation: {}
channel: {model: uma, isd_m: 200.0, stack: 2, gains: rays}
schemes:
  - {name: etype2_32, base: etype2, predictor: {kind: wiener, every: 4}, feedback: {combination: 5, max_bits: 128}, scheduler: fair, precoder: rzf}
  - {name: etype2_62, base: etype2, predictor: {kind: wiener, every: 4}, feedback: {combination: 8, max_bits: 248}, scheduler: fair, precoder: rzf}
  - {name: etype2_170, base: etype2, predictor: {kind: wiener, every: 2}, feedback: {combination: 8, max_bits: 340}, scheduler: fair, precoder: rzf}
  - {name: fetype2_32, base: fetype2, probing: {reuse: 2}, predictor: {kind: wiener, every: 2}, feedback: {combination: 4, max_bits: 64, ports: 8}, scheduler: fair, precoder: rzf}
  - {name: fetype2_62, base: fetype2, probing: {reuse: 2}, predictor: {kind: wiener, every: 2}, feedback: {combination: 4, max_bits: 124, ports: 16}, scheduler: fair, precoder: rzf}
  - {name: fetype2_170, base: fetype2, probing: {reuse: 2}, predictor: wiener, feedback: {combination: 4, max_bits: 170, ports: 24}, scheduler: fair, precoder: rzf}
  - {name: tracked_32, base: tracked, prior: {kind: told, points: 256}, probing: {ports: 16}, predictor: {kind: wiener, every: 2}, feedback: {payload: 64}, scheduler: fair, precoder: rzf}
  - {name: tracked_62, base: tracked, prior: {kind: told, points: 256}, probing: {ports: 24}, predictor: wiener, feedback: {payload: 62}, scheduler: fair, precoder: rzf}
  - {name: tracked_170, base: tracked, prior: {kind: told, points: 256}, probing: {ports: 24}, predictor: wiener, feedback: {payload: 170}, scheduler: fair, precoder: rzf}
  - {name: informed_32, base: informed, prior: {points: 256}, probing: {pilots: 64}, predictor: {every: 2}, feedback: {payload: 64}, scheduler: fair, precoder: rzf}
  - {name: informed_62, base: informed, prior: {points: 256}, probing: {pilots: 32}, feedback: {payload: 62}, scheduler: fair, precoder: rzf}
  - {name: informed_170, base: informed, prior: {points: 256}, probing: {pilots: 32, ports: 128}, feedback: {payload: 170}, scheduler: fair, precoder: rzf}
  - {name: perfect_csit, base: perfect_csit, predictor: wiener, scheduler: fair, precoder: rzf}

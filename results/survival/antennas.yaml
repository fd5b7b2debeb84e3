# Each scheme's best setting by net_rate, as found by:
# fddsim.tune
M: 32
m: 32
K: 12
L: 4
T: 16
subbands: 13
coherence: 3360
pilot_symbols: 2
trials: 100
array: {spacing: 0.5, rows: 2, polarizations: 2, row_spacing: 3.2}
users: {antennas: 4}
channel: {model: uma, isd_m: 200.0, stack: 4}
schemes:
  - {name: hybrid, base: hybrid, predictor: wiener, scheduler: max_rate, precoder: rzf}
  - {name: acs, base: acs, predictor: wiener, scheduler: max_rate}
  - {name: lmmse, base: lmmse, predictor: wiener, scheduler: max_rate}
  - {name: adaptive, base: adaptive, predictor: wiener, scheduler: max_rate}
  - {name: full_csit, base: full_csit, predictor: wiener, scheduler: max_rate, precoder: rzf}
  - {name: etype2_62, base: etype2, feedback: {combination: 5, pmi_per_cqi: 2, max_bits: 62}, scheduler: max_rate, precoder: rzf}
  - {name: fetype2_62, base: fetype2, predictor: wiener, feedback: {combination: 4, max_bits: 62, ports: 8}, scheduler: max_rate, precoder: rzf}
  - {name: informed_62, base: informed, probing: {pilots: 16}, predictor: hold, feedback: {payload: 62}, scheduler: max_rate, precoder: rzf}

# Beyond the paper: the dense urban cell of 3GPP TR 37.910, with throughput counted as a network does.
# `fddsim reproduce` weights the two speeds 80 to 20, and sets the result beside 3GPP's.
M: 32  # ports: 2 rows × 8 columns × 2 polarisations, each of 4 stacked elements
m: 32
K: 10
L: 4
T: 32
trials: 100
subbands: 13  # 10 MHz
# The spacings and the tables are those of the uplink carrier. No scheme here uses the uplink, so it is at 4 GHz too.
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 3.2, carrier_ghz: 4, carrier_ratio: 1, timing_ns: 260}
channel: {model: uma, isd_m: 200, stack: 4, tilt_deg: 12, gains: rays}
users: {antennas: 4, layers: 2}
rounds: {count: 32, warmup: 12, period_ms: 5, delay_ms: 5}
coherence: 3360  # symbols of one subband in one period: 48 subcarriers × 70
pilot_symbols: 2
# Control, all reference signals, the cyclic prefix and the guard band take 40% of the resources.
# The pilots' 1.9% (32 × 2 of 3360 symbols) is a part of that, and is counted by the two keys above.
adaptation: {overhead: 0.381}
schemes:
  - {name: etype2, feedback: {combination: 6}, precoder: rzf, scheduler: fair}
  - {name: perfect_csit, precoder: rzf, scheduler: fair}
sweep:
  users.speed_kmh: [3, 30]

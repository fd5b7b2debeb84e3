# The paper's figure 7: CCDF of the sum-rate, with a cluster common to all users.
# Every key is optional, and the values here are the defaults.
M: 256            # base-station antennas
m: 64             # antennas sampled in the uplink
K: 20             # users
L: 10             # uplink subcarriers
q: 2              # dictionary oversampling
T: 80             # downlink pilots, or auto for the largest estimated support
snr_ul: 15        # dB
snr_dl: 20        # dB
common_mpc: true  # all users share their first cluster
trials: 2000
seed: 0
schemes: [gaussian, antenna, hybrid, jomp, full_csit, perfect_csit]
array:
  theta_max_deg: 60   # half-width of the sector
  spacing: auto       # in uplink wavelengths; auto is 1/(2 sin theta_max)
  carrier_ratio: 1.1  # downlink over uplink frequency
channel:
  model: clusters     # or cdl, file or visibility
  # clusters: 2       # per user
  # spread: 0.125     # the fraction of the sector that they cover together
support:
  rule: relative      # keep the rows whose norm is at least threshold times the largest
  threshold: 0.2
# sweep: {snr_dl: [0, 10, 20], T: "40:20:120"}

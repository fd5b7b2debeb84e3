# Beyond the paper: a 2×8 dual-polarised panel with 13 subbands, on CDL-C.
# Keys left out take their defaults; `fddsim check` prints them all.
M: 32              # rows × columns × polarizations; the columns follow
m: 32
K: 8
L: 4               # uplink snapshots, each of all subbands
T: 32              # pilots in each subband
trials: 200
subbands: 13
subband_khz: 720
array:
  rows: 2
  polarizations: 2  # slanted ±45°
  spacing: 0.5      # in uplink wavelengths
  row_spacing: 0.8
channel: {model: cdl, profile: C, delay_spread_ns: 300}
schemes: [gaussian, antenna, hybrid, jomp, lmmse, full_csit, perfect_csit]

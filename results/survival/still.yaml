# The first columns of the table in docs/schemes.md: the urban preset's cell, with users who stand still.
M: 32
m: 32
K: 12
L: 4
T: 16
trials: 200
subbands: 13
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 3.2, carrier_ghz: 2}
channel: {model: uma, isd_m: 200, stack: 4, tilt_deg: 12}
schemes:
  - hybrid
  - acs
  - lmmse
  - adaptive
  - full_csit
  - {name: full_csit_rzf, base: full_csit, precoder: rzf}
  - {name: etype2_62, base: etype2, feedback: {combination: 1}}
  - {name: etype2_243, base: etype2, feedback: {combination: 7}}
  - {name: fetype2_62, base: fetype2, feedback: {combination: 3, ports: 12, max_bits: 62}}
  - {name: eigenports_62, base: eigenports, feedback: {payload: 62}}
sweep:
  "scheduler, users.antennas, channel.gains":
    - [all, 1, equal]
    - [max_rate, 1, equal]
    - [max_rate, 4, equal]
    - [max_rate, 4, geometry]

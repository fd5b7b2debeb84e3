# Beyond the paper: the 5G NR codebooks and eigenports, bit for bit, on CDL-C.
# Draw it with: fddsim plot results/run.h5 --x feedback_bits --metric sgcs
M: 32  # 2 rows × 8 columns × 2 polarisations
m: 32
K: 8
L: 4
T: 32
trials: 200
subbands: 13
subband_khz: 720
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 0.8}
channel: {model: cdl, profile: C, delay_spread_ns: 300}
schemes:
  - type1
  - {name: etype2_1, base: etype2, feedback: {combination: 1}}
  - {name: etype2_2, base: etype2, feedback: {combination: 2}}
  - {name: etype2_3, base: etype2, feedback: {combination: 3}}
  - {name: etype2_4, base: etype2, feedback: {combination: 4}}
  - {name: etype2_5, base: etype2, feedback: {combination: 5}}
  - {name: etype2_6, base: etype2, feedback: {combination: 6}}
  - {name: etype2_7, base: etype2, feedback: {combination: 7}}
  - {name: etype2_8, base: etype2, feedback: {combination: 8}}
  - {name: etype2_7_cut, base: etype2, feedback: {combination: 7, max_bits: 225}}
  - {name: fetype2_1, base: fetype2, feedback: {combination: 1}}
  - {name: fetype2_2, base: fetype2, feedback: {combination: 2}}
  - {name: fetype2_3, base: fetype2, feedback: {combination: 3}}
  - {name: fetype2_4, base: fetype2, feedback: {combination: 4}}
  - {name: fetype2_3_of_12, base: fetype2, feedback: {combination: 3, ports: 12, max_bits: 62}}
  - {name: fetype2_3_of_16, base: fetype2, feedback: {combination: 3, ports: 16}}
  - {name: fetype2_4_of_16, base: fetype2, feedback: {combination: 4, ports: 16}}
  - {name: fetype2_4_of_24, base: fetype2, feedback: {combination: 4, ports: 24}}
  - {name: eigenports_34, base: eigenports, feedback: {payload: 34}}
  - {name: eigenports_62, base: eigenports, feedback: {payload: 62}}
  - {name: eigenports_91, base: eigenports, feedback: {payload: 91}}
  - {name: eigenports_168, base: eigenports, feedback: {payload: 168}}
  - {name: eigenports_279, base: eigenports, feedback: {payload: 279}}
  - {name: eigenports_oracle_34, base: eigenports_oracle, feedback: {payload: 34}}
  - {name: eigenports_oracle_62, base: eigenports_oracle, feedback: {payload: 62}}
  - {name: eigenports_oracle_91, base: eigenports_oracle, feedback: {payload: 91}}
  - {name: eigenports_oracle_168, base: eigenports_oracle, feedback: {payload: 168}}
  - {name: eigenports_oracle_279, base: eigenports_oracle, feedback: {payload: 279}}
  - full_csit

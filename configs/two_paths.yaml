# The scenario of Sohrabi, Attiah and Yu (arXiv 2007.06512): two users with two Rayleigh paths each, and eight pilots.
# Theirs has no uplink. Here hybrid, lmmse and adaptive learn the paths' angles from one, set by m, L and snr_ul.
M: 64
m: 16
K: 2
L: 10
T: 8
snr_ul: 10
snr_dl: 10
common_mpc: false
trials: 1000
array: {theta_max_deg: 30, carrier_ratio: 1.1, spacing: 0.454545454545}  # half a wavelength on the downlink
channel: {clusters: 2, spread: 0}
schemes:
  - {name: perfect_zf, base: perfect_csit, label: "Perfect CSIT, ZF", power: joint}
  - {name: perfect_mrt, base: perfect_csit, label: "Perfect CSIT, MRT", precoder: mrt, power: joint}
  - {name: perfect_csit, label: "Perfect CSIT, ZF, equal power"}  # the power rule of the schemes below
  - name: omp
    label: OMP
    prior: none
    estimator: {kind: omp, normalize: true, oversampling: 8, sector: true, sparsity: 2, eta2: 1}
  - hybrid
  - lmmse
  - adaptive
  - {name: adaptive_20, base: adaptive, feedback: {kind: quantized, bits: 1, scale_bits: 4}}
  - {name: adaptive_36, base: adaptive, feedback: {kind: quantized, bits: 2, scale_bits: 4}}
  - {name: adaptive_52, base: adaptive, feedback: {kind: quantized, bits: 3, scale_bits: 4}}

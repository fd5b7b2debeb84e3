# Beyond the paper: mean sum-rate against the bits of quantised feedback.
# Keys left out take their defaults; `fddsim check` prints them all.
trials: 200
schemes:
  - hybrid
  - lmmse
  - {name: hybrid_quantized, base: hybrid, feedback: quantized}
  - {name: lmmse_quantized, base: lmmse, feedback: quantized}
  - {name: lmmse_analog, base: lmmse, feedback: analog}
sweep:
  feedback.bits: [1, 2, 3, 4, 6, 8]  # per real dimension, in every quantised scheme

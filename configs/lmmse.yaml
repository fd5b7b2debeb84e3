# Beyond the paper: lmmse against hybrid, over the number of pilots.
# Keys left out take their defaults; `fddsim check` prints them all.
trials: 200
coherence: 400  # symbols; plot --metric net_rate shows the best pilot length
schemes: [hybrid, lmmse, lmmse_oracle, perfect_csit]
sweep:
  T: [20, 30, 40, 60, 80]

# Beyond the paper: how few pilots will do, from 5 to 80.
# Keys left out take their defaults; `fddsim check` prints them all.
trials: 200
schemes: [hybrid, acs, lmmse, adaptive, perfect_csit]
sweep:
  T: [5, 10, 15, 20, 25, 30, 40, 60, 80]

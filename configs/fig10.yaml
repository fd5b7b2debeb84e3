# The paper's figure 10: mean sum-rate against the number of pilots.
# Keys left out take their defaults; `fddsim check` prints them all.
sweep:
  T: "20:10:120"  # start:step:stop

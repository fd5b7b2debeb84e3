# The paper's figure 8: CCDF of the sum-rate, without a common cluster.
# Keys left out take their defaults; `fddsim check` prints them all.
common_mpc: false  # each user draws both clusters independently of the others

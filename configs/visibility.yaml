# Beyond the paper: what hybrid pilots gain as users come to share clusters.
# Keys left out take their defaults; `fddsim check` prints them all.
trials: 200
channel:
  model: visibility  # a simplified COST 2100
  radius_m: 25       # of the discs, each of which has one cluster
  clusters: 3        # the discs that a point lies in, on average
schemes: [gaussian, hybrid, jomp, full_csit, perfect_csit]
sweep:
  channel.group_m: [0, 5, 10, 15, 20, 30, 50]  # all users stand within this distance of one spot

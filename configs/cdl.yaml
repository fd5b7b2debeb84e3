# Beyond the paper: the schemes on the 3GPP CDL-C profile.
# Keys left out take their defaults; `fddsim check` prints them all.
trials: 200
channel: {model: cdl, profile: C}  # A to E; D and E have a line of sight
schemes: [gaussian, antenna, hybrid, jomp, lmmse, full_csit, perfect_csit]

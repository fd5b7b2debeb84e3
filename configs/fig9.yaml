# The paper's figure 9: mean sum-rate against the downlink SNR.
# Keys left out take their defaults; `fddsim check` prints them all.
sweep:
  snr_dl: "-10:5:40"  # dB, as start:step:stop

# The paper's hybrid scheme, and the same with the estimator of custom_estimator.py.
# Reading this config runs that file.
trials: 50
schemes:
  - hybrid
  - {name: ridge, base: hybrid, estimator: {kind: "custom_estimator.py:ridge", weight: 1.0}}
sweep:
  snr_dl: [0, 10, 20]

# The network of learned.py against the baselines. That file says how to train it.
M: 64
m: 32
K: 8
T: 20
trials: 200
schemes:
  - hybrid
  - jomp
  - {name: learned, base: hybrid, label: Learned, estimator: {kind: "learned.py:estimator", weights: weights.npz}}
  - {name: lmmse_hybrid, base: lmmse, label: "LMMSE, hybrid pilots", probing: hybrid, precoder: zf}
  - full_csit

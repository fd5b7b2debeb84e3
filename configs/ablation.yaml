# Beyond the paper: lmmse with each of its five steps left out in turn.
# Keys left out take their defaults; `fddsim check` prints them all.
T: 40
trials: 200
schemes:
  - lmmse
  - {name: no refinement, base: lmmse, prior: {iterations: 0}}
  - {name: no carrier transfer, base: lmmse, prior: {transfer: false}}
  - {name: no pilot design, base: lmmse, probing: hybrid}
  - {name: no LMMSE (LS + RZF), base: lmmse, estimator: ls, precoder: rzf}  # least squares gives no error covariance
  - {name: no robust precoder, base: lmmse, precoder: zf}
  - hybrid

M: 24
m: 12
K: 3
L: 4
T: 16
solver: {tolerance: 1e-7, double: true}
trials: 3
schemes:
  - name: mine
    prior: {kind: "user_stages:prior", threshold: 0.1}
    probing: "user_stages:probing"
    feedback: {kind: "user_stages:feedback", bits: 5}
    estimator: {kind: "user_stages:estimator", blend: 0.1}
    precoder: "user_stages:precoder"
    power: "user_stages:power"

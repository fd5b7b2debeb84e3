M: 16
m: 16
K: 3
L: 2
T: 10
subbands: 3
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 0.8}
channel: cdl
solver: {tolerance: 1e-7, double: true}
trials: 3
schemes:
  - name: mine
    base: lmmse
    prior: "user_stages:prior"
    estimator: {kind: "user_stages:estimator", blend: 0.1}
    precoder: "user_stages:precoder"
    power: "user_stages:power"
  - {name: compressed, base: etype2, feedback: {kind: "user_stages:compressor", combination: 2}}
  - name: ports
    base: eigenports
    prior: "user_stages:prior"
    probing: {ports: 8}
    feedback: {kind: "user_stages:port_feedback", payload: 40}

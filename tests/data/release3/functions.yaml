M: 16
m: 16
K: 4
L: 2
T: 16
subbands: 3
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 0.8, carrier_ghz: 2}
channel: cdl
users: {speed_kmh: 10}
rounds: {count: 7, warmup: 1, period_ms: 5, delay_ms: 5, history: 4}
solver: {tolerance: 1e-7, double: true}
trials: 3
schemes:
  - name: by_subband
    base: full_csit
    probing: orthogonal
    predictor: {kind: "user_stages:predictor", step: 0.5}
    feedback: "user_stages:feedback"
    estimator: "user_stages:estimator"
    scheduler: {kind: "user_stages:scheduler", rows: 3}
    precoder: "user_stages:precoder"
  - name: wideband
    base: full_csit
    probing: orthogonal
    predictor: "user_stages:band_predictor"
    feedback: "user_stages:band_feedback"
    estimator: "user_stages:band_estimator"
    scheduler: fair
    precoder: "user_stages:band_precoder"
    power: "user_stages:power"
  - name: seldom_by_subband
    base: full_csit
    probing: orthogonal
    predictor: {kind: "user_stages:predictor", step: 0.2, every: 2}
    feedback: "user_stages:feedback"
    estimator: "user_stages:estimator"
    precoder: "user_stages:precoder"
  - name: seldom_wideband
    base: full_csit
    probing: orthogonal
    predictor: {kind: "user_stages:band_predictor", every: 3}
    feedback: "user_stages:band_feedback"
    estimator: "user_stages:band_estimator"
    scheduler: {kind: "user_stages:scheduler", rows: 2}
    precoder: "user_stages:band_precoder"
  # The next two have the same stages. Their bases say whether a report has a magnitude, so their numbers differ.
  - name: on_etype2
    base: etype2
    feedback: "user_stages:unit_feedback"
    estimator: "user_stages:plain_estimator"
    scheduler: max_rate
  - name: on_full_csit
    base: full_csit
    probing: orthogonal
    feedback: "user_stages:unit_feedback"
    estimator: "user_stages:plain_estimator"
    scheduler: max_rate
  - {name: after_etype2, base: etype2, estimator: "user_stages:plain_estimator", scheduler: max_rate}

# The network of autoencoder.py against eType II at 62 bits, in the preset urban. That file says how to train it.
M: 32
m: 32
K: 12
L: 4
T: 32
trials: 100
subbands: 13
coherence: 3360
array: {rows: 2, polarizations: 2, spacing: 0.5, row_spacing: 3.2, carrier_ghz: 2, timing_ns: 260}
channel: {model: uma, isd_m: 200, stack: 4, tilt_deg: 12, gains: geometry}
users: {antennas: 4, speed_kmh: 10}
rounds: {count: 20, warmup: 12, period_ms: 5, delay_ms: 5}
schemes:
  - {name: etype2_62, base: etype2, feedback: {combination: 1}, predictor: linear, scheduler: fair}
  - name: autoencoder
    base: etype2
    label: Autoencoder
    feedback: {kind: "autoencoder.py:feedback", weights: autoencoder.pt}
    predictor: linear
    scheduler: fair

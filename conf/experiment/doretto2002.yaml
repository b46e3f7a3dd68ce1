# @package _global_
# Doretto (2002), section 2.4: 50 states, 30 inputs, first-order least squares, up to 150 frames.
# Figures 2.3 to 2.8: fit every frame, make 300 from a random state, and report the compression and two curves.
defaults:
  - override /model: lds

model:
  n_states: 50
  n_inputs: 30
  ar_order: 1
  estimator: least_squares
data:
  frames: 150
  steady: false

train_share: 1
frames: 300
measure: compression
curves: true

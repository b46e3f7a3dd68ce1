# @package _global_
# Doretto (2002), section 2.4: 50 states, 30 inputs, first-order least squares, up to 150 frames.
defaults:
  - override /model: lds

model:
  n_states: 50
  n_inputs: 30
  ar_order: 1
  estimator: least_squares
data:
  frames: 150

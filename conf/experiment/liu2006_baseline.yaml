# @package _global_
# The baseline of Liu et al. (2006): 20 principal components, AR order by Schwarz's criterion.
defaults:
  - override /model: lds

model:
  n_states: 20
  ar_order: null
  estimator: least_squares

train_frames: 150

data:
  steady: false

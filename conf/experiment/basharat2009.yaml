# @package _global_
# Basharat and Shah (2009) to the letter: 25×25 patches, a Gaussian kernel with h = 0.5, and eq. 5 alone.
# It replays the clip, and then turns to noise. The paper does not give the number of neighbours.
defaults:
  - override /model: phase_space

model:
  patch_size: 25
  kernel: gaussian
  bandwidth: 0.5
  overlap: false
  coupling: 0
  pull: 0
  rest: 0
  noise: 0
  keep_phase: false
  lags: future
  standardize: false
  bounded: false

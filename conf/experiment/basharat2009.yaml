# @package _global_
# Basharat and Shah (2009) to the letter: 25×25 patches, a Gaussian kernel with h = 0.5, and eq. 5 alone.
# It replays the clip, and then turns to noise. The paper does not give the number of neighbours.
# Tables 1 and 2: fit 120 frames of 170×114, start from the first delay vector, make three times as many, and
# compare them with the clip.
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
  mixing: 0
  max_delay: 1000  # The first minimum of the mutual information, wherever in the window it lies.
  readout: last
data:
  size: [114, 170]
  frames: 120
  steady: false

train_share: 1
history: 24  # The longest window.
frames: 360
measure: error

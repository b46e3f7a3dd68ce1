# @package _global_
# Liu et al. (2006) to the letter: three 20-dimensional PPCA models in 20 global coordinates of unit covariance,
# Algorithm 1 alone, and one component for each frame. The paper does not give K, σ_h, σ_p, α or h.
# It fits up to 150 frames and starts from the first two. It judges by eye, and gives no length.
defaults:
  - override /model: manifold

model:
  n_components: 3
  n_local: 20
  n_states: 20
  isometric: false
  pull: 0
  paced: false
  fade: 1
  bounded: false
  branching: 0
  compact: false

train_frames: 150
history: 2

data:
  steady: false

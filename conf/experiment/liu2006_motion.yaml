# @package _global_
# Section 4.2 of Liu et al. (2006): motion capture with three 12-dimensional PPCA models.
# It fits whole takes of up to 500 frames, and makes 1,000.
defaults:
  - liu2006
  - _self_

model:
  n_local: 12
  n_states: 12
data:
  frames: 500
  steady: false

train_frames: 500
frames: 1000

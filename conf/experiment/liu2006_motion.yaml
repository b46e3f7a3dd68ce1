# @package _global_
# Section 4.2 of Liu et al. (2006): motion capture with three 12-dimensional PPCA models.
defaults:
  - liu2006
  - _self_

model:
  n_local: 12
  n_states: 12

# @package _global_
# Wang and Zhu (2002): 30 frames, stochastic pursuit, unbroken cables, one dynamics for all, a kernel for every cable.
defaults:
  - override /model: movetons

model:
  temperature: 0.05
  fine_first: 0.0
  rounds: 10
  max_gap: 0
  own_drift: false
  max_seeds: 1000000
  min_life: 1
data:
  frames: 30
  steady: false

train_share: 1
frames: 300  # The paper judges by eye, and gives no length.

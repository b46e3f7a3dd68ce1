# @package _global_
# Figure 7c of Basharat and Shah (2009): fit frames 1 to 100 of a run (CMU 09_04), and predict 50 to 137.
defaults:
  - basharat2009
  - _self_

data:
  frames: 137
  steady: false

train_frames: 100
history: 49
frames: 88

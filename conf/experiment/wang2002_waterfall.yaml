# @package _global_
# Figure 12 of Wang and Zhu (2002): a waterfall as drops. Where water fills the frame, its drops are no
# stronger than what would otherwise pass for noise.
defaults:
  - wang2002
  - _self_

model:
  above_noise: 1.5

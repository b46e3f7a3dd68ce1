# @package _global_
# Figure 4 of Liu et al. (2006): two PPCA models of a river, from 120 grey frames of 170×115.
defaults:
  - liu2006
  - _self_

model:
  n_components: 2
data:
  size: [115, 170]
  gray: true
  frames: 120
  steady: false

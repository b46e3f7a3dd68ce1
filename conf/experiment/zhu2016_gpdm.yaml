# @package _global_
# The baseline of Zhu et al. (2016): a GPDM with three latent dimensions, under the same protocol.
defaults:
  - zhu2016
  - override /model: gpdm
  - _self_

model:
  n_states: 3
  local: false

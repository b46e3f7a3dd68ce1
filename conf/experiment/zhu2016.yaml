# @package _global_
# Zhu et al. (2016), section 5: 250 grey frames of 160×120, 20 latent dimensions, mean prediction.
# The rounds and steps are those of the authors' code. It tends to freeze.
defaults:
  - override /model: mk_gpdm

model:
  n_states: 20
  rounds: 25
  temperature: 0
  leash: null
  residuals: false
data:
  size: [120, 160]
  gray: true
  frames: 250
  steady: false

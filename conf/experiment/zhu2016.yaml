# @package _global_
# Zhu et al. (2016), section 5: fit 250 grey frames of 160×120 with 20 latent dimensions, and make 500 from the
# last by mean prediction. The rounds and steps are those of the authors' code. The paper judges by eye.
defaults:
  - override /model: mk_gpdm

model:
  n_states: 20
  rounds: 25
  temperature: 0
  leash: null
  residuals: false
  wander: 0
  restore: false
data:
  size: [120, 160]
  gray: true
  frames: 250
  steady: false

train_share: 1
history: train
frames: 500

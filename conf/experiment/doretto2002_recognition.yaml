# @package _global_
# Table 3.1 of Doretto (2002): each clip's nearest neighbour among the others, by three distances and two bases.
# Each clip is 75 grey frames of 48×48, with 20 states. data.path is a folder, laid out as FOLDER/CLASS/CLIP.
defaults:
  - override /model: lds

model:
  n_states: 20
  ar_order: 1
  estimator: least_squares
data:
  size: [48, 48]
  gray: true
  frames: 75

measure: recognition

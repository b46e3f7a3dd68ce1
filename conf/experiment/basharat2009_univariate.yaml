# @package _global_
# Figures 6a and 9a of Basharat and Shah (2009): every variable, or pixel, is predicted by itself.
defaults:
  - basharat2009
  - _self_

model:
  multivariate: false

data:
  steady: false

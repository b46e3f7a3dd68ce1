# @package _global_
# Figure 8 of Basharat and Shah (2009): fit up to 500 frames of a walk, run, jump or dance, and make three
# times as many. The paper judges by eye.
defaults:
  - basharat2009
  - _self_

data:
  frames: 500
  steady: false

history: 100  # The longest window.
frames: 1500
measure: scorecard

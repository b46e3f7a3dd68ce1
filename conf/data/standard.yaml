# The standard protocol of the scorecard.
defaults:
  - default
  - _self_

size: [120, 160]
gray: true
frames: 250
steady: false

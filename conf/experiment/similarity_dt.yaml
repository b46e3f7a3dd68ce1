# @package _global_
# The published settings of Similarity-DT (Chen et al.). The width holds for this frame size alone.
# As in the authors' code, it fits up to 200 colour frames and makes 200, of which the first is the clip's.
defaults:
  - override /model: kernel_ridge

model:
  width: 256
data:
  size: [100, 150]
  gray: false
  steady: false

train_frames: 200
history: 1
frames: 199
measure: error

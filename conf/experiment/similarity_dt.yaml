# @package _global_
# The published settings of Similarity-DT (Chen et al.). The width holds for this frame size alone.
defaults:
  - override /model: kernel_ridge

model:
  width: 256
data:
  size: [100, 150]

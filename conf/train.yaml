defaults:
  - common
  - model: quilt
  - data: default
  - _self_
  - experiment: null

checkpoint: null  # where to save the model; null is the run folder
seed: 0           # for the models whose fit draws random numbers
plots: true       # write plots of what was learned to the run folder
tensorboard: false  # also write the loss there for TensorBoard, as it trains

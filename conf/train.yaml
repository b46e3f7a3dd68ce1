defaults:
  - common
  - model: quilt
  - data: default
  - _self_
  - experiment: null

checkpoint: null  # where to save the model; null is the run folder
plots: true       # write plots of what was learned to the run folder

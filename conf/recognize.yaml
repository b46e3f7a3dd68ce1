defaults:
  - common
  - data: default
  - _self_

data:               # data.path is a folder with a folder of clips for each class
  size: [48, 48]
  gray: true
  frames: 75
  steady: false

index: null         # with data.path, where to save the index; without, the index to load
query: null         # a clip to look up
matches: 5          # how many of its nearest clips to list
evaluate: false     # leave-one-out: the thesis's table, and a confusion plot of `method`

method: hybrid      # the distance: hybrid, spectrum, martin, subspace_angle, geodesic, langevin or mean_frame
n_states: null      # of each clip's model; null is 20, or fewer for short clips
horizon: 20         # how many steps ahead two models are compared; null is infinite
basis: pca          # pca or ica: principal or independent components

name: kernel_dt
width: null              # of the Gaussian kernel, in squared distance; null adapts to the clip
n_states: null           # null chooses from the singular values
energy: 0.99             # share of the variance that this choice keeps
estimator: yule_walker   # or least_squares

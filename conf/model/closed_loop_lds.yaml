name: closed_loop_lds
feedback: 0.15           # pull toward the clip's states in each frame
segment: 50              # mean frames between cuts of the reference
n_states: null           # null chooses from the singular values
energy: 0.99             # share of the variance that this choice keeps
estimator: yule_walker   # or least_squares

name: hosvd
ranks: null              # [colours, rows, columns]; null chooses by spatial_energy
spatial_energy: 0.99     # share of the variance that the automatic ranks keep
n_states: null           # null chooses from the singular values
energy: 0.99             # share of the variance that this choice keeps
estimator: yule_walker   # or least_squares

name: fft_lds
spectral_energy: 0.95    # share of the variance in the kept frequencies
n_states: null           # null chooses from the singular values
energy: 0.99             # share of the variance that this choice keeps
estimator: yule_walker   # or least_squares

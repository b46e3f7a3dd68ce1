name: lds
n_states: null           # null chooses from the singular values
energy: 0.99             # share of the variance that this choice keeps
estimator: yule_walker   # or least_squares
n_inputs: null           # rank of the driving noise; null does not reduce it
ar_order: null           # null chooses by Schwarz's criterion
start: random            # or first: the clip's first state
compact: true            # one byte for each value of a uint8 video's basis, and a model smaller than the clip

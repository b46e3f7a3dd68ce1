name: phase_space
delay: null  # τ. null: the first minimum of each variable's mutual information.
dimension: null  # d. null: Cao's method, for each variable.
max_dimension: 9  # The largest d that may be chosen.
max_span: 0.2  # The longest window, (d − 1)·τ + 1 frames, that may be chosen, as a share of the clip.
multivariate: true  # false: each variable, or pixel, goes its own way.
patch_size: null  # null: 25, or more for a large or long clip.
n_neighbors: 4  # Delay vectors in a prediction.
kernel: gaussian  # Or epanechnikov.
bandwidth: null  # h, with pixels in [0, 1]. null: a quarter of a short step, or less beside a close neighbour.
overlap: true  # Overlap patches by half, and blend them.
coupling: 0.1  # How far patches keep in step, as a share of the frame.
pull: null  # The share of its offset that the point loses in a step. null: 0.1, or up to 0.5 for a fast video.
rest: null  # The share of the clip's length before a stretch may serve again. null: 0.5, or 0.7 with mixing.
noise: null  # Varies when and where the clip is left and rejoined. null: 0.2, or 0.4 with mixing.
keep_phase: true  # Let a series run between its frames, so that its period need not be whole.
lags: past  # Or future, as in the paper.
standardize: true  # Weigh the variables of a series alike.
bounded: true  # Keep a synthesized series within the range of the clip.
mixing: 0.5  # A video's h, as a share of the distance at which the clip passes by itself again. 0: hardly mix.
max_delay: null  # The largest τ that may be chosen. null: room for three dimensions, and at most 32.
readout: first  # Or last: with future lags, the column of a delay vector that gives the frames.

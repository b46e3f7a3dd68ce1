name: manifold
n_components: null  # PPCA models in the mixture. null: one for every 50 frames.
n_local: null  # The dimension of each. null: enough for `energy`.
n_states: null  # The dimension of the global coordinates. null: enough to lose a tenth as much.
energy: null  # null: 0.98 for a video, 0.999 for a series.
iterations: 15  # The most rounds of EM.
n_neighbors: 8  # In the LLE weights and in Algorithm 1.
n_bridges: 4  # The most paths to insert between similar frames.
locality: 0.5  # σ_h, in steps of the clip.
smoothness: null  # α. null: 5, or 3.5 while branching.
noise: null  # σ_p, in steps of the clip. null: 0.05, or 0.4 while branching.
n_samples: 8  # Perturbations tried in each step.
window: 0.25  # h, in steps of the clip.
shortcuts: true  # The paper's two speed-ups.
isometric: true  # Scale the coordinates like the frames, instead of to unit covariance.
pull: 0.1  # The share of its offset from a neighbour that the point loses in a step.
paced: true  # Shrink σ_h, σ_p and h where the clip is calm.
fade: null  # Frames over which components give way to each other. null: enough to hide the switch.
bounded: true  # Keep a synthesized series within the range of the clip.
branching: 1.0  # How readily a video's path leaves one passage of the clip for another. 0: only by bridges.
compact: true  # Keep a video's model smaller than its uint8 clip.

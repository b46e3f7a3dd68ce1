name: gpdm
n_states: null  # Size of a latent point. null: 40 (video) or 20 (series).
order: 1  # Past points that the dynamics see: 1 or 2.
rounds: null  # Alternations between path and weights. null: 2 (video) or 15 (series), fewer if long.
path_steps: 20  # Iterations on the latent path and the hyperparameters in a round.
temperature: 1.0  # Scales the noise of the dynamics. 0 is mean prediction.
leash: auto  # How far a sample may stray from the clip's path, in steps. null: no limit. auto: 0.5 for a series only.
residuals: true  # Add the fine detail of the nearest training frames.
local: true  # In a video, favour the kernels that lead a stray sample back to the clip.
wander: 0.2  # Noise that a video's sample gains in each step, in steps.
restore: true  # Keep a video's contrast away from the clip's path.

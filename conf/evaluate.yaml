defaults:
  - common
  - model: quilt
  - data: standard
  - _self_
  - experiment: null

# The protocol. An experiment sets these keys and `data.*` to its paper's.
train_share: null   # fit on at most this share of the clip; 1 is all of it
train_frames: null  # and on at most this many frames; with neither, 60%
history: null       # continue the clip's first N frames, or `train`; null lets the model start
frames: 1000        # to synthesize; the second half is scored as late
measure: scorecard  # or also error, compression or recognition

seed: 0             # for the fit and the synthesis
horizons: [1, 5, 10, 20]  # how many frames ahead the held-out errors are measured
objective: cost   # what a sweeper minimises: cost (of the scorecard) or mse (held out)
learned: false    # add the learned score; its weights come from the model hub
learned_weights: null  # or from this folder
pictures: true    # write a contact sheet, space-time slices and a video
curves: false     # linear models: plot error against states and against training length

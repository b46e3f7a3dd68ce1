defaults:
  - common
  - model: quilt
  - data: standard
  - _self_
  - experiment: null

train_share: 0.6  # the rest of the clip stays unseen
frames: 1000      # to synthesize; the second half is scored as late
seed: 0
horizons: [1, 5, 10, 20]
objective: cost   # what a sweeper minimises: cost (of the scorecard) or mse (held out)
pictures: true    # write a contact sheet, space-time slices and a video
curves: false     # linear models: plot error against states and against training length

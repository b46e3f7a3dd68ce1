defaults:
  - common
  - model: quilt
  - data: default
  - _self_
  - experiment: null

checkpoint: null  # a saved model; without one, `model` is fitted to `data`
output: null      # .mp4, .webm, .gif, .mkv, .npy or a folder; for motion also .bvh, .amc, .csv
frames: 500       # how many to write, or a time such as 10s
seed: 0           # one seed gives one sequence
fps: null         # frames a second of the output; null keeps the clip's rate
loop: false       # make the last frame flow into the first
mask: null        # an image, black where the video is frozen; or auto, to freeze what hardly moves

# null leaves a control alone. `dtzoo models NAME` lists those of a model.
edit:
  speed: null       # quilt (0 to 8), linear models (-3 to 3, or [red, green, blue]), movetons, spectral
  intensity: null   # linear models, spectral: amplitude of the motion
  scales: null      # linear models: [coarse, medium, fine], or one weight for each state
  gains: null       # linear models: [red, green, blue]
  variety: null     # quilt: 0 is coherent, 1 is varied
  birth_rate: null  # movetons: a factor
  birth_map: null   # movetons: an image, white where particles are born
  death_map: null   # movetons: an image, white where particles die
  lifetime: null    # movetons: a factor on how long particles live
  scale: null       # movetons: a factor on their size, 0.5 to 2
  cables: null      # movetons: edit only these single particles, by their numbers in tracks.csv
  templates: null   # movetons: edit only the particles that show these templates
  region: null      # movetons: edit only those born where this image is white
  direction: null   # movetons: degrees
  sketch: null      # movetons: draw particles as strokes
  size: null        # spectral: [height, width] of the canvas
  mix: null         # spectral: the checkpoint of another texture
  mix_share: null   # spectral: how far to go towards it, 0 to 1

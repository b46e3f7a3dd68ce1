name: neural
steps: null           # minibatches; null is 4,000, or fewer for a tiny clip
width: 56             # channels of the network; 128 or more on a GPU
batch: 8              # crops in a minibatch, for each process
crop: 48              # their side, in pixels
learning_rate: 0.002  # at its peak
precision: auto       # auto, float32 or bfloat16

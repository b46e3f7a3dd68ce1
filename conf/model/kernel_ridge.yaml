name: kernel_ridge
width: null              # of the Gaussian kernel, in squared distance; null adapts to the clip
ridge: 0.0009765625      # 2^-10

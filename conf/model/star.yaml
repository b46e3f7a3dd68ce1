name: star
radius: 2                # of the neighbourhood, in pixels
lags: 2                  # its depth, in frames
local_contrast: true     # each pixel keeps its own variance
shaped_noise: true       # the noise keeps the clip's spatial spectrum

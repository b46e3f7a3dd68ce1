path: null      # a video, a folder of frames, .npy, .bvh, .amc or .csv
sample: null    # or a built-in clip, such as water or fire
size: null      # [height, width], or the longer side; null keeps the size
gray: false
start: 0        # the first frame to read
frames: null    # how many to read at most; null reads all
crop: null      # [top, left, height, width], cut before resizing
steady: auto    # lock the background of handheld footage: auto, true or false
skeleton: null  # the .asf of an .amc file, if it does not lie beside it

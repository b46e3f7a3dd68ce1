path: null      # a video, a folder of frames, .npy, .bvh, .amc or .csv
sample: null    # or a built-in clip, such as water or fire
size: null      # the longer side, [height, width], 640x360 or 720p; null keeps the size
gray: false     # keep only the brightness
start: 0        # the first frame to read, or a time such as 5s or 0:05
frames: null    # how many to read at most, or a time such as 10s; null reads all
crop: null      # [top, left, height, width], cut before resizing
steady: auto    # lock the background of handheld footage: auto, true or false
skeleton: null  # the .asf of an .amc file, if it does not lie beside it

"""Each figure of a report in plain words: what it measures, and how to read it."""

DEFINITIONS = {
    "cost": ("The sum of the faults in the scores below, less what is excused.", "0, as unseen footage"),
    "detail": ("How sharp the moving part is, ÷ the clip's.", "1; less is blur, more is noise"),
    "spread": ("How far a series strays from its mean, ÷ the clip's.", "1"),
    "motion": ("How much a frame differs from the last, ÷ the clip's.", "1; less freezes, more flickers"),
    "jump": ("The largest change from one frame to the next, ÷ the clip's.", "1 or less; more is a cut"),
    "drift": ("How far the mean frame has moved, ÷ how much the clip varies.", "0.5 or less"),
    "novelty": ("The distance to the closest fitted frame, ÷ that of unseen footage.", "1; a replay has 0"),
    "patch": ("How small pieces of the video differ, in distribution, from the clip's.", "Near 0"),
    "freshness": ("How far it stays from where it has just been, ÷ the clip's.", "1; less is stutter"),
    "reach": ("How far the frames stray from their own mean, ÷ the clip's.", "1; less shows too little"),
    "crispness": ("The sharpness of the dullest frame, ÷ the clip's.", "1; less is a fade, more is grain"),
    "tear": ("How much worse than unseen footage its worst places match the clip.", "0; more is torn shapes"),
    "learned": (
        "How different from the clip its frames look to an image classifier.",
        "0; a mean frame has 1",
    ),
    "excused": ("The part of its faults that unseen footage has too.", "Any"),
    "alive": ("The runs whose detail and motion lie in 0.4–1.5, with drift under 1.", "All"),
    "mse": ("The mean squared error of predicting unseen frames. White is 1.", "Low"),
    "psnr": ("The same error as a peak signal-to-noise ratio, in decibels.", "High"),
    "ssim": ("The structural similarity of predicted and unseen frames.", "1"),
}

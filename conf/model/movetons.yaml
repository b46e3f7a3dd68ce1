name: movetons
n_templates: 48      # the most templates, counting each pose as one
n_coils: 7           # the most bases of a template besides its core
faintest: 0.08       # least contrast of a base, as a share of the clip's highest
temperature: 0.0     # of the pursuit; 0 is greedy
fine_first: 0.6      # how much the pursuit favours small bases
rounds: 4            # of the four moves and the updates
max_gap: 8           # frames for which a particle may be hidden
own_drift: true      # each cable keeps its own mean velocity
bursts: true         # births that came together stay together
max_seeds: 4096      # lone cables kept in the birth map
max_pixels: 131072   # larger frames are analysed at a reduced size
max_bases: 200000    # the analysis ends at the frame where it has this many
forces: true         # synthesis applies the learned drag and gravity
deform: true         # templates turn and scale
widest: 5.0          # a tangle of bases with a larger RMS radius stays free; null groups all
min_life: 12         # a briefer lone cable is taken for a fragment of a flight this long
above_noise: 4.5     # least strength of a base, in deviations of the noise; 1.5 for spray that fills the frame

name: video_texture
temperature: 0.1         # higher takes worse jumps, and so more different ones
fade: null               # frames on each side of a cut; null fits each fade to its cut

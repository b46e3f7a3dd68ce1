"""Textured motion as particles with sources and sinks (Wang and Zhu 2002).

The files follow the paper's stages, from pixels to cables and back:

    background, dictionary, pursuit    frames to bases                      section 2.1
    grouping, templates                bases to movetons                    section 2.2
    cables, dynamics, sources          motion, births and deaths            sections 2.3 and 3
    tracking, moves, learning          inference                            section 4
    population, rendering              synthesis                            section 5
"""

from dtzoo.models.movetons.model import Movetons

__all__ = ["Movetons"]

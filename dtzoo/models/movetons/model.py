"""The model that ties the stages together."""

import math
import warnings
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import torch
from pydantic import Field
from torch import Tensor

from dtzoo.base.checks import Count, Index, NonNegative, Positive, Share
from dtzoo.base.errors import DtzooWarning
from dtzoo.base.frames import Frames, to_float, to_uint8
from dtzoo.modeling.diagnostics import Diagnostic
from dtzoo.modeling.host import on_host
from dtzoo.modeling.model import Model, Slider
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.models.movetons import editing, pictures
from dtzoo.models.movetons.background import Foreground, learn_background, looks_like_particles
from dtzoo.models.movetons.cables import Tracks
from dtzoo.models.movetons.dynamics import Dynamics
from dtzoo.models.movetons.learning import Learner, encode, follow
from dtzoo.models.movetons.population import Controls, Crowd, Population
from dtzoo.models.movetons.pursuit import ABOVE_NOISE, EXACT, Pursuit
from dtzoo.models.movetons.rendering import Painter
from dtzoo.models.movetons.sources import Sources
from dtzoo.models.movetons.templates import Templates
from dtzoo.ops.noise import seeded

_CALIBRATION_FRAMES = 8
_OBSERVED_FRAMES = 8

Factor = Annotated[float, Field(ge=0.01, le=100)]


class Playing(NamedTuple):
    """A running sequence. It keeps what is slow to make or to fetch from the device.

    Attributes:
        origin: The model's tensors when `population` and `sketch` were read from them. An edit replaces some.
        painters: For the scene and for the sketch. They last as long as the templates do.
    """

    crowd: Crowd
    population: Population
    sketch: float
    origin: dict[str, Tensor]
    painters: dict[bool, Painter]


@register_model("movetons")
class Movetons(Model[Playing | None]):
    """Particles with sources and sinks, for snow, birds and fireworks (Wang and Zhu 2002).

        I(t) = background + Σ α b + n,   π(t) = A π(t−1) + B π(t−2) + C + D n        (eq. 3, section 2.3)

    Matching pursuit codes each frame as bases b. These are grouped into movetons π, clustered into templates
    and tracked as cables, from which the dynamics and the maps of birth and death are learned.

    Args:
        n_templates: The most templates, counting each pose as one.
        n_coils: The most bases that a template has besides its core.
        faintest: The least contrast of a base, as a share of the clip's highest.
        temperature: Of the pursuit. 0 is greedy, and the paper's is stochastic.
        fine_first: How much the pursuit favours small bases, which keeps neighbours apart. The paper has 0.
        rounds: Of the four moves and the updates of dynamics and templates.
        max_gap: The frames for which a moveton may be hidden. The paper has 0.
        own_drift: Give each cable its own C, so that near flakes outrun far ones. The paper shares C.
        bursts: Find births that come together, and keep them together.
        max_seeds: The most lone cables that the birth map keeps. The rest are thinned out by weight.
        max_pixels: Larger frames are analysed at a reduced size. They are still drawn at their own.
        max_bases: The analysis ends with the block of frames that brings it to this many bases.
        forces: Synthesis applies the drag and the pull, such as gravity, that were learned from the cables.
        deform: Templates turn and scale (eq. 4).
        widest: A tangle of bases with a larger RMS radius, in pixels of the analysis, is no one particle. Its
            bases stay free, which keeps trails and spray apart.
        min_life: A briefer lone cable is taken for a fragment of a flight this long. The paper has 1.
        above_noise: The least strength of a base, in deviations of the noise. Spray that fills the frame
            passes for noise, and needs about 1.5.
    """

    takes_series = False
    min_frames = 3

    background: Tensor
    polarity: Tensor
    zoom: Tensor
    settings: Tensor
    birth_map: Tensor
    death_map: Tensor

    def __init__(
        self,
        n_templates: Annotated[int, Field(ge=1, le=256)] = 48,
        n_coils: Index = 7,
        faintest: Share = 0.08,
        temperature: NonNegative = 0.0,
        fine_first: Share = 0.6,
        rounds: Index = 4,
        max_gap: Annotated[int, Field(ge=0, le=30)] = 8,
        own_drift: bool = True,
        bursts: bool = True,
        max_seeds: Count = 4096,
        max_pixels: Annotated[int, Field(ge=1024)] = 2**17,
        max_bases: Count = 200_000,
        forces: bool = True,
        deform: bool = True,
        widest: Positive | None = 5.0,
        min_life: Annotated[int, Field(ge=1, le=100)] = 12,
        above_noise: Positive = ABOVE_NOISE,
    ) -> None:
        super().__init__()
        self.n_templates, self.n_coils, self.faintest = n_templates, n_coils, faintest
        self.temperature, self.rounds, self.max_gap = temperature, rounds, max_gap
        self.fine_first, self.own_drift, self.bursts = fine_first, own_drift, bursts
        self.max_seeds, self.max_pixels, self.max_bases = max_seeds, max_pixels, max_bases
        self.forces, self.deform, self.widest, self.min_life = forces, deform, widest, min_life
        self.above_noise = above_noise
        self._forget()

    @classmethod
    def _upgrade(
        cls, version: int, arguments: dict[str, Any], tensors: dict[str, Tensor]
    ) -> tuple[dict[str, Any], dict[str, Tensor]]:
        gained = ("death_map", "dynamics.force", "templates.sizes", "sources.shapes", "sources.cables")
        arguments = {**arguments, "forces": False, "deform": False, "widest": None, "min_life": 1}
        return arguments, tensors | {name: torch.empty(0) for name in gained}

    def _forget(self) -> None:
        self.learns("background", "polarity", "zoom", "settings", "birth_map", "death_map")
        self.pursuit, self.templates = Pursuit(self.fine_first), Templates(self.deform)
        self.dynamics, self.sources = Dynamics(), Sources()
        self._analysis: pictures.Analysis | None = None

    # Learning

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        self._forget()
        self.background, polarity = learn_background(clip)
        self.polarity = torch.tensor(polarity)
        self.zoom = torch.tensor(math.ceil(math.sqrt(math.prod(clip.shape[2:]) / self.max_pixels)))
        self.settings = torch.tensor([1.0, 0.0, 1.0, 0.0], dtype=torch.float64)
        sample = self._foreground(clip).sample(_CALIBRATION_FRAMES)
        self.pursuit.calibrate(sample, self.faintest, self.above_noise)
        if not (promising := looks_like_particles(sample)):
            _advise("The clip does not look like particles on a still background.")
        analysis = self._analysis = self._analyse(clip, self.dynamics, self.templates, monitor)
        if promising and not len(analysis.tracks.cable):
            _advise("No particles were found in the clip, so the result is its still background.")
        if len(analysis.tracks.cable):
            self._fit_sources(analysis)
        self.to(clip.device)

    def _fit_sources(self, analysis: pictures.Analysis) -> None:
        sources, tracks = self.sources, analysis.tracks
        if self.forces:
            self.dynamics.fit_force(tracks)
        options = (self.max_seeds, self.own_drift, self.bursts, self.min_life, self.dynamics.force)
        sources.fit(tracks, analysis.n_frames, self._size, *options)
        # Cables cut short by the clip's ends bias the birth rate, so it is set from the observed count.
        count, horizon = self._population().census(seeded(self.fit_seed))
        sources.rates *= len(tracks.cable) / analysis.n_frames / max(count, 1e-3)
        sources.horizon = torch.tensor(horizon)

    def _analyse(
        self, clip: Tensor, dynamics: Dynamics, templates: Templates, monitor: Monitor
    ) -> pictures.Analysis:
        generator = seeded(self.fit_seed)
        coding = encode(
            self._foreground(clip),
            self.pursuit,
            self.max_bases,
            self.temperature,
            generator,
            monitor,
            self.widest,
        )
        n_frames = len(coding.foreground)
        if not len(coding.owner):
            return pictures.Analysis(Tracks.none(clip.shape[1]), n_frames, 0, [])
        monitor.progress("tracking", 0, 1)
        learner = Learner(coding, dynamics, templates, self.n_templates, generator)
        monitor.progress("tracking", 1, 1)
        history = [learner.log_posterior()]
        for done in monitor.track("refining", range(1, self.rounds + 1)):
            history.append(learner.refine((self.rounds - done) / max(self.rounds - 1, 1), self.max_gap))
        learner.finish(self.n_coils)
        tracks = learner.tracks().without_debris(int(self.polarity))
        return pictures.Analysis(tracks, n_frames, len(coding.owner), history)

    def analysis(self, frames: Frames) -> pictures.Analysis:
        """What the fit to `frames` found. A checkpoint lacks it, so a loaded model works it out again."""
        self._require_fitted()
        clip = self._matching(frames, "clip")
        if self._analysis is None:
            with torch.no_grad():
                self._analysis = self._analyse(clip, Dynamics(), Templates(self.deform), Monitor())
        return self._analysis

    def diagnostics(self, frames: Tensor) -> dict[str, Diagnostic]:
        analysis = self.analysis(frames)
        foreground = self._foreground(self._matching(frames, "clip")).first(analysis.n_frames)
        return pictures.describe(analysis, foreground, self.pursuit, self.templates)

    # Synthesis

    def _start(self, generator: torch.Generator) -> Playing | None:
        if not len(self.sources.seeds):
            return None
        return self._playing(lambda population: population.start(generator))

    def _observe(self, history: Tensor) -> Playing | None:
        if not len(self.sources.seeds):
            return None
        foreground = self._foreground(history[-_OBSERVED_FRAMES:])
        coding = encode(foreground, self.pursuit, 2**62, 0.0, None, Monitor(), self.widest, EXACT)
        tracks = follow(coding, on_host(self.dynamics), on_host(self.templates), self.max_gap)
        return self._playing(lambda population: population.resume(tracks, len(foreground)))

    def _advance(
        self, state: Playing | None, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Playing | None]:
        if state is None:
            return self.background.repeat(n_frames, 1, 1, 1), state
        state = self._current(state)
        sightings, crowd = state.population.advance(state.crowd, n_frames, generator)
        painters, dtype = state.painters, self.template.dtype

        def paint(sketch: bool) -> Tensor:
            if sketch not in painters:
                count = len(self.templates.centres)
                painters[sketch] = Painter(
                    self.templates.bases, count, self.background, int(self.zoom), sketch
                )
            return painters[sketch].paint(sightings, n_frames, dtype)

        frames = paint(state.sketch == 1)
        if 0 < state.sketch < 1:
            for frame, drawing in zip(frames, paint(True), strict=True):
                blend = to_float(frame).lerp(to_float(drawing), state.sketch)
                frame.copy_(to_uint8(blend) if dtype == torch.uint8 else blend)
        return frames, state._replace(crowd=crowd)

    def _playing(self, crowd_of: Callable[[Population], Crowd]) -> Playing:
        population = self._population()
        return Playing(
            crowd_of(population), population, float(self.settings[3]), dict(self.named_buffers()), {}
        )

    def _current(self, state: Playing) -> Playing:
        """`state` for this model, which may be an edited copy of the one that began it."""
        if all(tensor is state.origin.get(name) for name, tensor in self.named_buffers()):
            return state
        painters = state.painters if self.templates.parts is state.origin["templates.parts"] else {}
        return self._playing(lambda _: state.crowd)._replace(painters=painters)

    def _population(self) -> Population:
        birth_rate, direction, speed, _ = self.settings.tolist()
        controls = Controls(birth_rate, direction, speed, self.birth_map, self.death_map)
        return Population(self.sources, self.dynamics.force, self.templates.transitions, self._size, controls)

    # Editing

    def _edit(
        self,
        birth_rate: Annotated[float, Field(ge=0, le=100)] = 1.0,
        birth_map: Frames | None = None,
        direction: float = 0.0,
        speed: Factor = 1.0,
        sketch: Share | None = None,
        death_map: Frames | None = None,
        lifetime: Factor = 1.0,
        scale: Annotated[float, Field(ge=0.5, le=2)] = 1.0,
        cables: list[Index] | None = None,
        templates: list[Index] | None = None,
        region: Frames | None = None,
    ) -> None:
        """Change the sources, the sinks, the motion or the style.

        `cables`, `templates` and `region` choose a group. `birth_rate`, `direction`, `speed`, `lifetime` and
        `scale` then apply to that group alone.

        Args:
            birth_rate: A factor on the number of births.
            birth_map: An image of any size. Particles are born in proportion to its brightness.
            direction: Degrees by which all motion turns anticlockwise: 90 blows falling snow to the right.
            speed: A factor on the pace of motion, births and deaths alike, so the count stays the same.
            sketch: 1 or true draws particles as outlines in ink, and less blends that with the scene.
            death_map: An image of any size. A particle's chance to die in a frame is the brightness there.
            lifetime: A factor on how long particles live.
            scale: A factor on their size.
            cables: Single movetons, by their numbers in `analysis`.
            templates: The movetons that mostly show one of these templates.
            region: An image of any size. The movetons that are born where it is white.
        """
        if len(self.sources.seeds):
            area = None if region is None else editing.map_of(region, "region", self._size, "are edited")
            chosen = editing.choose(self.sources, cables, templates, area)
            if (cables, templates) != (None, None) or area is not None:
                editing.change(self.sources, chosen, birth_rate, direction, speed, scale, lifetime)
                birth_rate, direction, speed = 1.0, 0.0, 1.0
            elif (scale, lifetime) != (1, 1):
                editing.change(self.sources, chosen, 1.0, 0.0, 1.0, scale, lifetime)
        old_rate, old_direction, old_speed, old_sketch = self.settings.tolist()
        style = old_sketch if sketch is None else sketch
        self.settings = self.settings.new_tensor(
            [old_rate * birth_rate, old_direction + direction, old_speed * speed, style]
        )
        if birth_map is not None:
            self.birth_map = editing.map_of(birth_map, "birth map", self._size, "are born").to(self.device)
        if death_map is not None:
            self.death_map = (
                editing.map_of(death_map, "death map", self._size, "die").clamp(0, 1).to(self.device)
            )

    def sliders(self) -> list[Slider]:
        return [
            Slider("birth_rate", "Birth rate", 0.0, 4.0, 1.0),
            Slider("direction", "Direction", -180.0, 180.0, 0.0),
            Slider("speed", "Speed", 0.1, 3.0, 1.0),
            Slider("sketch", "Sketch", 0.0, 1.0, float(self.settings[3])),
        ]

    def _foreground(self, clip: Tensor) -> Foreground:
        return Foreground(clip, self.background, int(self.polarity), int(self.zoom))

    @property
    def _size(self) -> tuple[int, int]:
        """The height and width of the analysis."""
        return self._foreground(self.template).size


def _advise(problem: str) -> None:
    warnings.warn(
        f"{problem} Another model, such as quilt or lds, suits it better.", DtzooWarning, stacklevel=5
    )

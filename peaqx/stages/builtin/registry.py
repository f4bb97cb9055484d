"""The built-in models by name. A model is imported when it is first asked for.

To add one, write a module in this package, such as `loudest.py`. In a real model, the options and
the two functions belong in a module of `peaqx.models`.

    from dataclasses import dataclass

    import numpy as np

    from peaqx.models.options import number
    from peaqx.stages.builtin.diagram import Diagram, Paper, both
    from peaqx.stages.builtin.peaq import fft_ear
    from peaqx.stages.stage import Model

    PAPER = Paper("Author and year", fft_ear.FRAMES.name)

    @dataclass
    class LoudestOptions:
        bins: int = number(1024, 1, 1024)  # The default, and the limits.

    def largest_rise(reference, test, bins):
        # A spectrum is laid out for the kernels. np.asarray gives (channel, frame, bin).
        return (np.asarray(test) - np.asarray(reference))[..., :bins].max(axis=-1)

    def largest(rises):
        return rises.max()

    def declare(settings):
        diagram = Diagram("loudest", settings, LoudestOptions)
        fft_ear.add_spectra(diagram)
        # A pattern can be kept if it has a `group`. That of `per_frame` is "frames".
        rises = PAPER.per_frame("loudest_rises", "largest rise of a bin", "eq. 1")
        diagram.add("rises", largest_rise, both("fft_spectrum"), [rises], takes=["bins"])
        rise = PAPER.score("loudest_rise", "largest rise in any frame", "eq. 2")
        diagram.add("largest rise", largest, [rises.name], [rise])
        return Model(diagram.stages, [rise.name], [fft_ear.FRAMES])

Then add `"loudest": "loudest:declare"` to `MODELS`. docs/architecture.md has the other steps.
"""

import json
from dataclasses import dataclass
from functools import lru_cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from peaqx.errors import PeaqxError

if TYPE_CHECKING:  # The command's help lists `MODELS`, and should not wait for NumPy.
    from peaqx.models.peaq.reading import Reading
    from peaqx.stages.stage import Model

MODELS = {
    "basic": "peaq.basic:declare",
    "advanced": "peaq.advanced:declare",
    "2f": "peaq.two_factor:declare",
    "energy": "energy:declare",
    "dix": "dix:declare",
    "perceval": "perceval:declare",
    "taal": "detectability:declare_taal",
    "par": "detectability:declare_par",
}
"""For each name, the module in this package and its function from `Settings` to a `Model`."""


@dataclass(frozen=True)
class Settings:
    """What a model's declaration may depend on. Its own options are JSON, so that they hash."""

    level: float
    reading: "Reading"
    options_json: str = "{}"

    @property
    def options(self) -> dict[str, Any]:
        return dict(json.loads(self.options_json))


def check_model(name: Any) -> str:
    """The name as `MODELS` spells it."""
    if not isinstance(name, str) or name.lower() not in MODELS:
        raise PeaqxError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return name.lower()


@lru_cache(maxsize=64)
def declared(name: str, settings: Settings) -> "Model":
    """The stages and scores of the model with this name. Raises `PeaqxError` for a bad option."""
    return resolve_name(f"peaqx.stages.builtin.{MODELS[name]}")(settings)

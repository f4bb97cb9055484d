'''The built-in models by name. A model is imported when it is first asked for.

To add one, write a module in this package, such as `loudest.py`:

    from peaqx.stages.builtin.diagram import Diagram, both
    from peaqx.stages.builtin.peaq import fft_ear
    from peaqx.stages.stage import Model
    from peaqx.stages.variable import Variable

    def declare(settings):
        """The largest rise of any bin of the spectrum."""
        diagram = Diagram("loudest", settings)
        fft_ear.add_spectra(diagram)
        rise = Variable("loudest_rise", long_name="largest rise of a bin", better="lower")
        diagram.add("rise", lambda x, y: (y - x).max(), both("fft_spectrum"), [rise])
        return Model(diagram.stages, [rise.name], [fft_ear.FRAMES])

Then add `"loudest": "loudest:declare"` to `MODELS`, and run `python docs/make_variables.py`.
'''

import json
from dataclasses import dataclass
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any

from peaqx.errors import PeaqxError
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
    reading: Reading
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
def declared(name: str, settings: Settings) -> Model:
    """The stages and scores of the model with this name. Raises `PeaqxError` for a bad option."""
    return resolve_name(f"peaqx.stages.builtin.{MODELS[name]}")(settings)

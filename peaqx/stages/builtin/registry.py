"""The built-in models by name. A model is imported when it is first asked for."""

import json
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.models.peaq.reading import Reading
from peaqx.stages.stage import Model

MODELS = {
    "basic": "basic",
    "advanced": "advanced",
    "2f": "two_factor",
    "energy": "energy",
    "dix": "dix",
    "perceval": "perceval",
    "taal": "taal",
    "par": "par",
}
"""Each name's module in this package."""


@dataclass(frozen=True)
class Settings:
    """What a model's declaration may depend on."""

    level: float
    reading: Reading
    options_json: str = "{}"

    @property
    def options(self) -> dict[str, Any]:
        """This model's own options."""
        return dict(json.loads(self.options_json))


def check_model(name: Any) -> str:
    """The name as `MODELS` spells it."""
    if not isinstance(name, str) or name.lower() not in MODELS:
        raise PeaqxError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return name.lower()


@lru_cache(maxsize=64)
def declared(name: str, settings: Settings) -> Model:
    model: Model = import_module(f"peaqx.stages.builtin.{MODELS[name]}").declare(settings)
    return model

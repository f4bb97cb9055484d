"""Perceived audio quality (PEAQ, ITU-R BS.1387) for pairs of signals and whole corpora."""

from importlib import import_module as _import_module

# Not from `typing`: under `python -m peaqx`, a typing.py in the working directory would run here.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from peaqx import masking as masking
    from peaqx import plot as plot
    from peaqx.analysis.compare import compare as compare
    from peaqx.analysis.correlate import correlate as correlate
    from peaqx.analysis.fitting.fit import fit as fit
    from peaqx.corpus.open import open_corpus as open_corpus
    from peaqx.encoding.sweep import sweep as sweep
    from peaqx.errors import PeaqxError as PeaqxError
    from peaqx.models.peaq.reading import Reading as Reading
    from peaqx.runner.run import run as run
    from peaqx.stages.datasets.score import score as score
    from peaqx.stages.pair import score_pair as score_pair
    from peaqx.stages.stage import Stage as Stage
    from peaqx.stages.variable import Variable as Variable
    from peaqx.store.open import open_store as open_store

__version__ = "0.2.0"

# Imported on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "PeaqxError": "errors",
    "Reading": "models.peaq.reading",
    "Stage": "stages.stage",
    "Variable": "stages.variable",
    "compare": "analysis.compare",
    "correlate": "analysis.correlate",
    "fit": "analysis.fitting.fit",
    "open_corpus": "corpus.open",
    "open_store": "store.open",
    "run": "runner.run",
    "score": "stages.datasets.score",
    "score_pair": "stages.pair",
    "sweep": "encoding.sweep",
}
_MODULES = ("masking", "plot")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> "Any":
    if name in _MODULES:
        return _import_module(f"peaqx.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"peaqx.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'peaqx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

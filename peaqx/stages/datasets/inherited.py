"""The request for a Dataset: what its pairs bring along, which must agree, under the keywords."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from peaqx.corpus.lazy.settings import attributes_of_pairs
from peaqx.errors import PeaqxError
from peaqx.stages.planning.planner import Plan
from peaqx.stages.planning.request import Request, make_request
from peaqx.stages.variable import CHANNEL


def requests_for_audio(corpus: xr.Dataset, keywords: Mapping[str, Any]) -> list[Request]:
    """One for each catalog that the corpus has pairs of."""
    if "versions" not in corpus.attrs:  # Audio that was put beside its scores has their attributes.
        _warn_of_ignored(corpus, ("models", "keep", "reading", "align", "span", "segment"))
    kinds = attributes_of_pairs(corpus) if "test" in corpus.variables else [corpus.attrs]
    return [make_request(_by_position(attrs, corpus), **keywords) for attrs in kinds]


def request_for_patterns(scores: xr.Dataset, keywords: Mapping[str, Any]) -> Request:
    """Refuses to change what was settled before the ear model."""
    _warn_of_ignored(scores, ("level", "channels", "keep", "align", "span", "segment"))
    earlier, request = make_request(scores.attrs), make_request(scores.attrs, **keywords)
    if request.align != earlier.align:
        kind = "aligned audio" if earlier.align else "audio that was not aligned"
        raise PeaqxError(f"The stored patterns are of {kind}. Score the audio again.")
    if request.channels != earlier.channels:
        raise PeaqxError(
            "The channels were chosen when the patterns were stored. Select with "
            ".sel(channel=[0]), or score the audio again."
        )
    return request


def check_catalogs(requests: Sequence[Request], plan: Plan) -> None:
    """Refuse pairs whose catalogs ask for different things."""
    first, *others = (_settings(request, plan) for request in requests)
    for other in others:
        if key := next((key for key in first if first[key] != other[key]), None):
            raise PeaqxError(
                f"The pairs come from catalogs that differ in {key}: {first[key]} and "
                f"{other[key]}. Score each on its own and join the scores, or choose for all with "
                f"the keyword {key.split()[0]}."
            )


def _warn_of_ignored(source: xr.Dataset, keys: Sequence[str]) -> None:
    for key in (key for key in keys if key in source.attrs):
        warnings.warn(
            f"The Dataset's attribute '{key}' has no effect. Pass it as a keyword.", stacklevel=5
        )


def _settings(request: Request, plan: Plan) -> dict[str, Any]:
    """Options count only for the models that run."""
    options = {f"options for {m}": request.options.get(m, {}) for m in plan.library.models}
    channels = list(request.channels) if request.channels else "all"
    return {"level": request.level, "channels": channels} | options


def _by_position(attrs: dict[Any, Any], corpus: xr.Dataset) -> dict[Any, Any]:
    """A catalog numbers the channels of its files, which a selection may have moved."""
    chosen = attrs.get("channels")
    labels = corpus[CHANNEL].values.ravel().tolist() if CHANNEL in corpus.coords else []
    of_files = "reference_length" in corpus.coords and isinstance(chosen, list)
    if of_files and chosen and all(channel in labels for channel in chosen):
        return attrs | {"channels": [labels.index(channel) for channel in chosen]}
    return attrs

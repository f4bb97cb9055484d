"""`sweep`: references, coded at several bitrates, as a corpus."""

import warnings

import xarray as xr

from peaqx.corpus.open import open_corpus
from peaqx.encoding.conditions import Codecs, Templates, conditions_of
from peaqx.encoding.jobs import run_sweep
from peaqx.encoding.references import References
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location


def sweep(
    references: References,
    codecs: Codecs,
    folder: Location,
    *,
    encoders: Templates = None,
    decoders: Templates = None,
    anchors: bool = False,
    workers: int | None = None,
    timeout: float = 600,
) -> xr.Dataset:
    """Code references into `folder`, write its `manifest.csv`, and return the corpus of that.

    `references` are mono or stereo files, or folders of them. `codecs` gives bitrates in kbit/s
    for "mp3", "aac", "opus", "mp2", "ac3", or a name that `encoders` has. `encoders` and
    `decoders` give a codec's own programs as text or lists of arguments, with the fields {input},
    {output}, {bitrate}, {bps}, {rate} and {channels}; each runs without a shell, for at most
    `timeout` seconds. `anchors` adds the low-pass anchors "anchor35" and "anchor70". `workers`
    files are coded at a time, by default one per core.

    A rerun codes only what is missing or changed, and the rows of earlier sweeps stay. The corpus
    is as `open_corpus` gives it, with the kbit/s reached as the coordinate `actual_bitrate`. What
    could not be coded is absent from it, and is explained in warnings and in the list
    `attrs["failures"]`. If that leaves nothing, `PeaqxError` is raised.

    >>> corpus = sweep("references/", {"opus": [32, 64], "aac": [64]}, "coded/")
    >>> scores = peaqx.run(corpus, "coded.zarr")
    """
    conditions = conditions_of(codecs, encoders, decoders, anchors, timeout)
    swept = run_sweep(references, conditions, folder, workers)
    failures = swept.failures()
    if not swept.entries:
        raise PeaqxError("\n".join(["Nothing could be coded.", *failures]))
    for message in (*failures, *swept.warnings):
        warnings.warn(message, stacklevel=2)
    return open_corpus(swept.manifest).assign_attrs(failures=failures)

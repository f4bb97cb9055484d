"""`sweep`: references, coded at several bitrates, as a corpus."""

import warnings

import xarray as xr

from peaqx.corpus.open import open_corpus
from peaqx.encoding.conditions import CodecBitrates, CommandTemplates, conditions_of
from peaqx.encoding.jobs import run_sweep
from peaqx.encoding.references import ReferencePaths
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location


def sweep(
    references: ReferencePaths,
    codecs: CodecBitrates,
    folder: Location,
    *,
    encoders: CommandTemplates = None,
    decoders: CommandTemplates = None,
    anchors: bool = False,
    workers: int | None = None,
    timeout: float = 600,
) -> xr.Dataset:
    """Code references into `folder`, write its `manifest.csv`, and return the corpus of that.

    A rerun codes only what is missing or changed, and the rows of earlier sweeps stay.

    Args:
        references: Local mono or stereo files, or folders, which are searched at any depth.
        codecs: Bitrates in kbit/s for "mp3", "aac", "opus", "mp2", "ac3", or a name that
            `encoders` has.
        folder: Where the coded files and the manifest go.
        encoders: A codec's own encoder, by the codec's name, as text or as a list of arguments,
            with the fields {input}, {output}, {bitrate}, {bps}, {rate} and {channels}. No shell
            runs it.
        decoders: Its decoder likewise, if peaqx cannot read what the encoder writes.
        anchors: Whether to add MUSHRA's low-pass anchors, "anchor35" and "anchor70".
        workers: How many files are coded at a time; by default, one per core.
        timeout: The seconds that one run of an encoder or a decoder of your own may take.

    Returns:
        The corpus as `open_corpus` gives it, with the kbit/s reached as the coordinate
        `actual_bitrate`. What could not be coded is absent from it, and is explained in warnings
        and in the list `attrs["failures"]`.

    Raises:
        PeaqxError: If an argument is wrong, or nothing could be coded.

    Examples:
        >>> corpus = peaqx.sweep("reference.flac", {"mp2": [64, 128], "ac3": [128]}, "coded")
        >>> corpus.codec.values.tolist(), corpus.bitrate.values.tolist()
        (['ac3', 'mp2'], [64.0, 128.0])
        >>> corpus.attrs["failures"]
        []
    """
    conditions = conditions_of(codecs, encoders, decoders, anchors, timeout)
    result = run_sweep(references, conditions, folder, workers)
    failures = result.failures()
    if not result.entries:
        raise PeaqxError("\n".join(["Nothing could be coded.", *failures]))
    for message in (*failures, *result.warnings):
        warnings.warn(message, stacklevel=2)
    return open_corpus(result.manifest).assign_attrs(failures=failures)

"""Which track of a file FFmpeg decodes, with which decoder, and what a user should know of that.

The aim is the samples that went into the encoder, as the format's own decoder restores them, and
not what a player would make of them.
"""

from collections.abc import Iterator
from typing import Any

import av

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind

# Left to itself, FFmpeg ignores checksums, and hides an error by repeating earlier sound.
_CHECKED = {"err_detect": "crccheck+explode"}
_WITH_CHECKSUMS = ("ac3", "eac3", "flac", "tta", "wavpack")
# By FFmpeg's name of the codec or of its profile.
_INEXACT = {"amr_nb": "AMR", "amr_wb": "AMR-WB", "speex": "Speex", "xHE-AAC": "xHE-AAC"}
_WAVPACK_HEADER_BYTES = 32
_WAVPACK_CONFIG = 0x25


def first_track(name: str, container: Any) -> Any:
    """The first audio track that can be decoded. FFmpeg's own choice varies with the container."""
    if not container.streams.audio:
        raise PeaqxError(f"{name} has no audio stream.")
    known = [track for track in container.streams.audio if track.codec_context is not None]
    if not known:
        raise PeaqxError(f"{name} is in a codec that peaqx cannot decode. Convert it to WAV.")
    # MPEG-TS may list a track and never carry it, which then has no rate.
    return next((track for track in known if track.codec_context.sample_rate), known[0])


def decoder_for(track: Any, first_packet: bytes) -> Any:
    """The codec context that is to decode the track's packets."""
    own = track.codec_context
    codec = own.codec.canonical_name
    if codec == "opus" and _suits_libopus(own.extradata or b""):
        # FFmpeg's own decoder resamples the speech layer otherwise, to within only 10 to 20 dB.
        decoder: Any = av.CodecContext.create("libopus", "r")
        decoder.extradata, decoder.layout = own.extradata, own.layout
        decoder.options = {"request_sample_fmt": "flt"}
        return decoder
    options = {"drc_scale": "0"} if codec in ("ac3", "eac3") else {}  # Or it would compress.
    if codec in _WITH_CHECKSUMS and _passes_check(own, first_packet):
        options |= _CHECKED
    own.options = options
    return own


def _passes_check(context: Any, packet: bytes) -> bool:
    """Whether a packet's checksum holds. A program that edits metadata may leave all wrong."""
    trial: Any = av.CodecContext.create(context.name, "r")
    trial.extradata, trial.options = context.extradata, dict(_CHECKED)
    try:
        trial.decode(av.Packet(packet))
    except av.FFmpegError:
        return False
    return True


def _suits_libopus(head: bytes) -> bool:
    """Whether FFmpeg has libopus, and it keeps the channels of a stream with this header in order.

    It reorders 3 to 8 channels as loudspeakers, which is right only for family 1 (RFC 7845).
    """
    return "libopus" in av.codecs_available and len(head) > 18 and (head[9] <= 2 or head[18] == 1)


def findings_on(name: str, track: Any, first_packet: bytes) -> Iterator[Finding]:
    """What was chosen, applied or left out in decoding the track."""
    context = track.codec_context
    codec, head = context.codec.canonical_name, context.extradata or b""
    if len(tracks := [one.index for one in track.container.streams.audio]) > 1:
        number = tracks.index(track.index)
        yield Finding(
            Kind.several_tracks,
            f"{name} has {len(tracks)} audio tracks, and track {number + 1} was decoded. To score "
            f"another, extract it: ffmpeg -i FILE -map 0:a:{(number + 1) % len(tracks)} "
            "-c copy track.mka",
        )
    if codec == "opus" and (gain := int.from_bytes(head[16:18], "little", signed=True)):
        yield Finding(
            Kind.header_gain,
            f"{name} has an Opus header gain of {gain / 256:+.2f} dB, which was applied, as the "
            "format requires.",
        )
    if codec == "wavpack" and _has_correction_file(first_packet):
        yield Finding(
            Kind.lossy_half,
            f"{name} is hybrid WavPack, and only its lossy part was decoded. To include its "
            "correction file (.wvc), unpack it with wvunpack.",
        )
    if title := _INEXACT.get(codec) or _INEXACT.get(context.profile):
        yield Finding(
            Kind.decoding,
            f"{name} is {title}, for which FFmpeg's decoder may differ from the codec's own. To "
            "judge the codec, decode it to WAV with that.",
        )


def _has_correction_file(block: bytes) -> bool:
    """Whether the encoder's settings, in a WavPack file's first block, say that it wrote one."""
    offset = _WAVPACK_HEADER_BYTES
    while offset + 4 <= len(block):
        kind = block[offset]
        start = offset + (4 if kind & 0x80 else 2)
        if kind & 0x3F == _WAVPACK_CONFIG:
            return bool(int.from_bytes(block[start : start + 2], "little") & 0x800)
        offset = start + 2 * int.from_bytes(block[offset + 1 : start], "little")
    return False

"""PEAQ's FFT ear model, and what is taken from its spectra: shared by Basic and Advanced."""

from collections.abc import Callable
from functools import partial
from typing import Any

from peaqx.models.framing import Framer
from peaqx.models.peaq import selection
from peaqx.models.peaq.ear import Ear, bark
from peaqx.models.peaq.fft import movs as fft_movs
from peaqx.models.peaq.fft import noise_to_mask, spectrum
from peaqx.models.peaq.fft.ear import FftEar, ForwardMasking
from peaqx.models.peaq.fft.grouping import CriticalBands
from peaqx.models.peaq.fft.harmonic_structure import harmonic_structure
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import both, carrying, choices, twins
from peaqx.stages.stage import Stage
from peaqx.stages.variable import CHANNEL, LAST, POWER, Bands, Frames, Variable
from peaqx.units import Array

FRAMES = Frames("fft_frame", spectrum.HOP, spectrum.SIZE / 2)
PER_FRAME = (CHANNEL, FRAMES.name)


def standard(name: str, long_name: str, clause: str, **rest: Any) -> Variable:
    """A variable that Annex 2 of the standard defines. Its scores are distortions, unless said."""
    rest = rest if rest.get("dims") else {"better": "lower"} | rest
    return Variable(name, long_name=long_name, source=f"BS.1387-1, {clause}", **rest)


def bands_of(name: str, ear: Ear) -> Bands:
    return Bands(name, tuple(ear.centre_hz.tolist()), tuple(bark(ear.centre_hz).tolist()))


def spectrum_stages(settings: Settings) -> list[Stage]:
    """Frames, spectra, and the data boundary."""
    reading = settings.reading
    frames = standard("fft_samples", "frames", "2.1.2", dims=(*PER_FRAME, "sample"))
    spectra = standard("fft_spectrum", "magnitudes", "2.1.3", dims=(*PER_FRAME, "bin"))
    halves = standard(
        "fft_data",
        "halves of the frame that hold data: 1 first, 2 second, 3 both",
        "5.2.4.4",
        dims=(FRAMES.name,),
        group="excitation",
    )
    within = standard(
        "fft_energetic", "frame passes the energy threshold", "5.2.4.3", dims=(FRAMES.name,)
    )
    return [
        *twins(
            "framing",
            reads=["{}", LAST],
            writes=[frames],
            settings=choices(settings, "last_frame"),
            **carrying(Framer, spectrum.SIZE, spectrum.HOP, reading.last_frame == "padded"),
        ),
        *twins(
            "spectrum",
            reads=["fft_samples_{}"],
            writes=[spectra],
            function=partial(
                spectrum.spectrum, level_db=settings.level, calibration_hz=reading.calibration_hz
            ),
            settings={"level": settings.level} | choices(settings, "calibration_hz"),
        ),
        Stage(
            "data boundary",
            reads=["fft_samples_reference"],
            writes=[halves],
            function=selection.data_halves,
        ),
        Stage("energy", reads=both("fft_samples"), writes=[within], function=selection.energetic),
    ]


def excitation_stages(name: str, bands: CriticalBands, settings: dict[str, object]) -> list[Stage]:
    """The unsmeared excitation and the excitation of both signals, and the noise between them."""
    pattern = partial(standard, dims=(*PER_FRAME, f"{name}_band"), units=POWER, group="excitation")
    return [
        *twins(
            "frequency spreading",
            reads=["fft_spectrum_{}"],
            writes=[pattern(f"{name}_unsmeared", "unsmeared excitation", "2.1.7")],
            function=FftEar(bands),
            settings=settings,
        ),
        *twins(
            "forward masking",
            reads=[f"{name}_unsmeared_{{}}"],
            writes=[pattern(f"{name}_excitation", "excitation", "2.1.8")],
            **carrying(ForwardMasking, bands.ear),
        ),
        Stage(
            "noise pattern",
            reads=both("fft_spectrum"),
            writes=[pattern(f"{name}_noise", "noise pattern", "3.4")],
            function=bands.noise,
            settings=settings,
        ),
    ]


def noise_to_mask_stages(name: str, bands: CriticalBands) -> list[Stage]:
    dims = (*PER_FRAME, f"{name}_band")
    nmr = partial(standard, clause="4.5", units="dB")
    return [
        Stage(
            "noise-to-mask ratio",
            reads=[f"{name}_noise", f"{name}_excitation_reference"],
            writes=[standard(f"{name}_noise_over_mask", "noise over mask", "4.5", dims=dims)],
            function=partial(noise_to_mask.noise_to_mask, width_bark=bands.width_bark),
        ),
        Stage(
            "noise-to-mask ratio in dB",
            reads=[f"{name}_noise_over_mask"],
            writes=[nmr(f"{name}_nmr", "noise-to-mask ratio", dims=dims, group="nmr")],
            function=noise_to_mask.decibels,
        ),
        Stage(
            "noise-to-mask ratio of each frame",
            reads=[f"{name}_noise_over_mask"],
            writes=[
                nmr(f"{name}_nmr_{kind}", f"{kind} NMR over bands", dims=PER_FRAME, group="frames")
                for kind in ("mean", "peak")
            ],
            function=noise_to_mask.mean_and_peak_db,
        ),
    ]


def averaged(
    settings: Settings, writes: list[Variable], reads: list[str], average: Callable[..., Any]
) -> Stage:
    """A MOV that `average` takes over the frames within the data boundary."""

    def within_data(*values: Array) -> Any:
        counted = selection.within_boundary(values[-1], settings.reading.boundary_frames)
        return average(*values[:-1], counted)

    return Stage(
        writes[0].name,
        reads=[*reads, "fft_data"],
        writes=writes,
        function=within_data,
        settings=choices(settings, "boundary_frames"),
    )


def harmonic_structure_stages(settings: Settings) -> list[Stage]:
    per_frame = standard(
        "fft_ehs",
        "harmonic structure of the error; NaN in frames of little energy",
        "4.8",
        dims=PER_FRAME,
        group="excitation",
    )
    mov = standard("EHSB", "harmonic structure of the error", "4.8.1")
    return [
        Stage(
            "harmonic structure",
            reads=[*both("fft_spectrum"), "fft_energetic"],
            writes=[per_frame],
            function=partial(harmonic_structure, keep_dc=settings.reading.ehs_keeps_dc),
            settings=choices(settings, "ehs_keeps_dc"),
        ),
        averaged(settings, [mov], ["fft_ehs"], fft_movs.harmonic_structure),
    ]

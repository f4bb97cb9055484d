"""PEAQ Advanced: three MOVs from the filter bank, and two from the FFT ear model with 55 bands."""

from functools import partial

from peaqx.models.framing import Framer
from peaqx.models.peaq import loudness, network, selection
from peaqx.models.peaq.bank import movs as bank_movs
from peaqx.models.peaq.bank.ear import EAR, BankEar, frame_centre
from peaqx.models.peaq.fft import movs as fft_movs
from peaqx.models.peaq.fft.grouping import CriticalBands
from peaqx.models.smoothing import Smoother
from peaqx.stages.builtin import fft_ear
from peaqx.stages.builtin.fft_ear import averaged, bands_of, standard
from peaqx.stages.builtin.peaq_patterns import NOTICEABLE_ODG, PatternStages, grade_stage, remark
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import carrying, choices, options_of, summing, twins
from peaqx.stages.stage import Model, Stage, needed_for
from peaqx.stages.variable import CHANNEL, LAST, POWER, Frames

WIDTH_BARK = 0.5
FRAME = "bank_frame"


def declare(settings: Settings) -> Model:
    options_of("advanced", settings)
    bands = CriticalBands(WIDTH_BARK)
    patterns = PatternStages("bank", FRAME, EAR, settings)
    stages = [
        *_bank_ear(patterns, settings),
        *patterns.preprocessing(),
        *_modulation(patterns, settings),
        *_noise_loudness(patterns, settings),
        *_linear_distortion(patterns, settings),
        *_noise_to_mask(bands, settings),
        *fft_ear.spectrum_stages(settings),
        *fft_ear.harmonic_structure_stages(settings),
        patterns.silence(),
        grade_stage("advanced", network.ADVANCED, "bank_silent", settings),
    ]
    frames = Frames(FRAME, EAR.hop, frame_centre(settings.reading.bank_newest_sample))
    return Model(
        stages,
        scores=["odg_advanced", "di_advanced", *network.ADVANCED.inputs],
        axes=[
            fft_ear.FRAMES,
            frames,
            bands_of("advanced_band", bands.ear),
            bands_of("bank_band", EAR),
        ],
        remark=partial(remark, "advanced", network.ADVANCED),
        grades={"odg_advanced": NOTICEABLE_ODG},
    )


def _bank_ear(patterns: PatternStages, settings: Settings) -> list[Stage]:
    reading = settings.reading
    pattern = partial(patterns.pattern, units=POWER, group="excitation")
    frames = standard("bank_samples", "frames", "2.2.2", dims=(CHANNEL, FRAME, "sample"))
    data = patterns.flag("bank_data", "frame holds data, if not 0", "5.2.4.4", group="excitation")
    fields = choices(settings, "bank_gain_db", "smooth_slopes", "bank_newest_sample")
    return [
        *twins(
            "framing",
            reads=["{}", LAST],
            writes=[frames],
            settings=choices(settings, "last_frame"),
            **carrying(Framer, EAR.hop, EAR.hop, reading.last_frame == "padded"),
        ),
        *twins(
            "filter bank",
            reads=["bank_samples_{}"],
            writes=[pattern("bank_unsmeared", "unsmeared excitation", "2.2.10")],
            settings={"level": settings.level} | fields,
            **carrying(
                BankEar,
                level_db=settings.level + reading.bank_gain_db,
                smooth_slopes=reading.smooth_slopes,
                newest_sample=reading.bank_newest_sample,
            ),
        ),
        *twins(
            "forward masking",
            reads=["bank_unsmeared_{}"],
            writes=[pattern("bank_excitation", "excitation", "2.2.11")],
            **carrying(Smoother, EAR.masking_decay),
        ),
        Stage(
            "data boundary",
            reads=["bank_samples_reference"],
            writes=[data],
            function=selection.data_halves,
        ),
    ]


def _modulation(patterns: PatternStages, settings: Settings) -> list[Stage]:
    return [
        patterns.modulation_difference("bank_mod_diff", offset=1, negative_weight=1),  # Table 10
        patterns.temporal_weight(1),
        Stage(
            "RmsModDiffA",
            reads=["bank_mod_diff", "bank_weight", "bank_delayed", "bank_data"],
            writes=[standard("RmsModDiffA", "RMS modulation difference", "4.2.1")],
            settings=choices(settings, "boundary_for_all"),
            **summing(bank_movs.ModulationDifference, bounded=settings.reading.boundary_for_all),
        ),
    ]


def _noise_loudness(patterns: PatternStages, settings: Settings) -> list[Stage]:
    added, missing = "bank_noise_loudness", "bank_missing_loudness"
    mov = standard(
        "RmsNoiseLoudAsymA", "loudness of added and missing parts", "4.3.3", units="sone"
    )
    return [
        patterns.noise_loudness(added, "loudness of the noise", loudness.NOISE_A),
        patterns.noise_loudness(
            missing, "loudness of missing components", loudness.MISSING_A, ("test", "reference")
        ),
        Stage(
            mov.name,
            reads=[added, missing, "bank_audible", "bank_data"],
            writes=[mov],
            settings=choices(settings, "boundary_for_all", "subtract_minimum_loudness"),
            **summing(
                bank_movs.AsymmetricNoiseLoudness,
                bounded=settings.reading.boundary_for_all,
                subtract_minimum=settings.reading.subtract_minimum_loudness,
            ),
        ),
    ]


def _linear_distortion(patterns: PatternStages, settings: Settings) -> list[Stage]:
    reading = settings.reading
    before = "levelled" if reading.lin_dist_level_adapted else "excitation"
    specific = patterns.pattern(
        "bank_linear_distortion",
        "specific loudness of what adaptation takes from the reference",
        "4.3.4",
        units="sone/Bark",
        group="loudness",
    )
    return [
        Stage(
            "linear distortion",
            reads=[
                f"bank_{of}_reference" for of in ("adapted", before, "modulation", "modulation")
            ],
            writes=[specific],
            function=partial(loudness.specific_noise_loudness, ear=EAR, masking=loudness.LINEAR_A),
            settings=choices(settings, "lin_dist_level_adapted"),
        ),
        Stage(
            "AvgLinDistA",
            reads=[specific.name, "bank_audible", "bank_data"],
            writes=[
                standard("AvgLinDistA", "loudness of linear distortions", "4.3.4", units="sone")
            ],
            settings=choices(settings, "boundary_for_all", "lin_dist_time_first"),
            **summing(
                bank_movs.LinearDistortion,
                bounded=reading.boundary_for_all,
                time_first=reading.lin_dist_time_first,
            ),
        ),
    ]


def _noise_to_mask(bands: CriticalBands, settings: Settings) -> list[Stage]:
    """The test's excitation in these bands is never needed."""
    mov = standard("SegmentalNMRB", "mean noise-to-mask ratio of the frames", "4.5.2", units="dB")
    ear = fft_ear.excitation_stages("advanced", bands, {})
    return [
        *needed_for(["advanced_excitation_reference", "advanced_noise"], ear),
        *fft_ear.noise_to_mask_stages("advanced", bands),
        averaged(settings, [mov], ["advanced_nmr_mean"], fft_movs.segmental_nmr),
    ]

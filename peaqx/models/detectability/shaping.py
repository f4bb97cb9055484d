"""The least audible noise at a given segmental SNR (VI)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from peaqx.errors import PeaqxError
from peaqx.models.detectability.par import Par
from peaqx.models.detectability.taal import Taal
from peaqx.models.options import check_number
from peaqx.models.samples import as_samples
from peaqx.units import Array


def shape_noise(
    signal: ArrayLike,
    model: Taal | Par,
    *,
    snr: float,
    band: tuple[float, float] = (100.0, 10_000.0),
    seed: int | None = 0,
) -> Array:
    """Gaussian noise to add to a signal, as hard to hear as the model can make it.

    Each half-overlapping frame of noise takes the shape of that frame's masking curve. The levels
    that minimise the summed distortion (29) make every frame equally detectable.

    Args:
        signal: (samples,), full scale 1, at the model's rate.
        model: Sets the frames. The paper has 32 ms, "sqrt-hann" and, for Taal, a cutoff of 125 Hz.
        snr: dB, the mean over the windowed frames that are not silent. Those get no noise.
        band: Hz, the noise's limits. Without any, all of it would go where nobody hears.
        seed: Of the random numbers; None for fresh ones.

    Returns:
        The noise, (samples,).

    Example:
        >>> tone = 0.1 * np.sin(np.arange(16_000) / 4)
        >>> model = peaqx.masking.Par(512, rate=16_000, window="sqrt-hann")
        >>> noise = peaqx.masking.shape_noise(tone, model, snr=20)
        >>> print(f"{10 * np.log10(np.sum(tone**2) / np.sum(noise**2)):.0f} dB")
        20 dB
    """
    check_number("snr", snr, -200, 200)
    if not isinstance(model, Taal | Par) or model.size % 2:
        raise PeaqxError("Noise shaping needs a Taal or Par model with an even frame size.")
    samples = as_samples(signal, "signal", model.level)
    if samples.ndim != 1:
        raise PeaqxError(f"The signal has shape {samples.shape}. Shape one channel at a time.")
    inside = (band[0] <= model.frequencies) & (model.frequencies <= band[1])
    if not inside.any():
        raise PeaqxError(f"No frequency of the model lies in the band {band} Hz. Widen it.")
    noise = _at_threshold(samples, model, inside, np.random.default_rng(seed))
    signal_energy, noise_energy = _energies(samples, model), _energies(noise, model)
    sounding = signal_energy > 0
    if not sounding.any():
        raise PeaqxError("The signal is silent, so it has no SNR. Give one with sound in it.")
    snr_at_threshold = 10 * np.log10(signal_energy[sounding] / noise_energy[sounding]).mean()
    return noise * 10 ** ((snr_at_threshold - snr) / 20)


def _frames(samples: Array, size: int) -> Array:
    """Half-overlapping frames, padded so that every sample lies in two."""
    hop = size // 2
    return sliding_window_view(np.pad(samples, (hop, hop + -len(samples) % hop)), size)[::hop]


def _energies(samples: Array, model: Taal | Par) -> Array:
    return _frames(samples**2, model.size) @ model.window**2


def _at_threshold(
    samples: Array, model: Taal | Par, inside: Array, random: np.random.Generator
) -> Array:
    """Noise with D = 1 in every frame that sounds: (29), but for a common factor."""
    size, hop = model.size, model.size // 2
    frames = _frames(samples, size)
    white = random.standard_normal((len(frames) + 1) * hop)
    noise = np.zeros_like(white)
    fade = np.sin(np.pi * np.arange(size) / size) ** 2  # The analysis and synthesis windows.
    for index in np.flatnonzero(_energies(samples, model)):
        masker, span = model.fix(frames[index]), slice(index * hop, index * hop + size)
        shaped = np.fft.irfft(np.fft.rfft(white[span]) * masker.curve() * inside, size)
        noise[span] += masker.threshold(shaped) * shaped * fade
    return noise[hop : hop + len(samples)]

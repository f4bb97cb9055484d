"""PEAQ as printed: whole signals, float64, no identities. The oracle of the tuned kernels.

Signals are (channel, time) and patterns (channel, frame, band). Only the network's weights and
the filter lengths are shared with the source; both are checked against outside tables.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from peaqx.models.peaq import network
from peaqx.models.peaq.bank.filters import LENGTHS

RATE = 48000


def bark(hz):
    return 7 * np.arcsinh(hz / 650)


def hertz(z):
    return 650 * np.sinh(z / 7)


def ear_weight(hz):
    khz = np.maximum(hz, 1e-9) / 1000
    return 10 ** (
        (-2.184 * khz**-0.8 + 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) - khz**3.6 / 1e3) / 20
    )


def internal_noise(hz):
    return 10 ** (0.1456 * (hz / 1000) ** -0.8)


def decay(hz, hop, at_100_hz, minimum):
    return np.exp(-hop / RATE / (minimum + 100 / hz * (at_100_hz - minimum)))


def recurse(x, a, b):
    y, last = np.empty_like(x), 0
    for n in range(x.shape[1]):
        y[:, n] = last = a * last + b * x[:, n]
    return y


def frames(x, size, hop, reading):
    count = max(0, (x.shape[1] - size) // hop + 1)
    count += reading.last_frame == "padded" and count * hop < x.shape[1]
    return sliding_window_view(np.pad(x, ((0, 0), (0, size))), size, 1)[:, ::hop][:, :count]


def power_spectrum(x, level, reading):
    offset = abs(reading.calibration_hz * 2048 / RATE - round(reading.calibration_hz * 2048 / RATE))
    offset *= 2047 / 2048
    gain = 10 ** (level / 20) / (np.sinc(offset) / (1 - offset**2) * 2047 / 4)
    return np.abs(gain * np.fft.rfft(frames(x, 2048, 1024, reading) * np.hanning(2048))) ** 2


def fft_bands(step, reading):
    lower = np.arange(bark(80), bark(18000), step)
    upper = np.minimum(lower + step, bark(18000))
    lower, centre, upper = hertz(lower), hertz((lower + upper) / 2), hertz(upper)
    if reading.band_table == "pqevalaudio" and step == 0.25:
        lower[66], upper[70], centre[100] = 3853.817, 4643.482, 13294.85
    return lower, centre, upper


def group(power, step, reading):
    lower, _, upper = fft_bands(step, reading)
    width = RATE / 2048
    k = np.arange(1025)[:, None]
    share = np.minimum(upper, (k + 0.5) * width) - np.maximum(lower, (k - 0.5) * width)
    weighted = power * ear_weight(k[:, 0] * width) ** 2
    return np.maximum(weighted @ np.maximum(share / width, 0), 1e-12)


def spread(pitch, step, reading):
    centre, total = fft_bands(step, reading)[1], 0
    for source in range(len(centre)):
        energy = pitch[..., source, None]
        distance = (np.arange(len(centre)) - source) * step
        upper = -24 - 230 / centre[source] + 2 * np.log10(energy)
        shape = np.exp(np.log(10) / 10 * np.where(distance < 0, 27, upper) * distance)
        total = total + (energy * shape / shape.sum(-1, keepdims=True)) ** 0.4
    return total**2.5


def fft_ear(power, step, reading):
    """Unsmeared excitation and excitation."""
    centre = fft_bands(step, reading)[1]
    unsmeared = spread(group(power, step, reading) + internal_noise(centre), step, reading)
    unsmeared /= spread(np.ones(len(centre)), step, reading)
    a = decay(centre, 1024, 0.030, 0.008)
    return unsmeared, np.maximum(recurse(unsmeared, a, 1 - a), unsmeared)


BANK_HZ = hertz(np.linspace(bark(50), bark(18000.02), 40))


def filter_outputs(x):
    """Every 32nd complex output, (channel, step, band)."""
    x = lfilter([1, -2, 1], [1, -1.99517, 0.995174], x)
    x = lfilter([1, -2, 1], [1, -1.99799, 0.997998], x)
    taps = np.zeros((1458, 40), complex)
    for k, length in enumerate(LENGTHS):
        n = np.arange(length)
        carrier = np.exp(2j * np.pi * BANK_HZ[k] * (n - length / 2) / RATE)
        taps[1 + (1456 - length) // 2 + n, k] = (
            4 / length * np.sin(np.pi * n / length) ** 2 * carrier
        )
    past = sliding_window_view(np.pad(x, ((0, 0), (1457, 0))), 1458, 1)[:, ::32, ::-1]
    return np.array([(channel.copy() @ taps.view(float)).view(complex) for channel in past])


def bank_ear(x, level, reading):
    """Unsmeared excitation and excitation."""
    x = frames(x, 192, 192, reading).reshape(len(x), -1)
    out = filter_outputs(x) * ear_weight(BANK_HZ) * 10 ** ((level + reading.bank_gain_db) / 20)
    dist = 0.1 ** ((bark(BANK_HZ[1]) - bark(BANK_HZ[0])) / 20)
    slope = np.maximum(4, 24 + 230 / BANK_HZ - 2 * np.log10(np.abs(out) ** 2 + 1e-300))
    a = np.exp(-32 / 4800) if reading.smooth_slopes else 1 - np.exp(-32 / 4800)
    upward = lfilter([1 - a], [1, -a], dist**slope, axis=1)
    out, upward = (np.moveaxis(each, -1, 0).copy() for each in (out, upward))
    total = out.copy()
    for k in range(40):
        for j in range(k + 1, 40):
            out[k] *= upward[k]
            total[j] += out[k]
    for k in range(38, -1, -1):
        total[k] += dist**31 * total[k + 1]
    window = 0.9761 / 6 * np.cos(np.pi * (np.arange(12) - 5) / 12) ** 2
    masked = lfilter(window, 1, np.abs(total) ** 2)[..., reading.bank_newest_sample // 32 :: 6]
    unsmeared = np.moveaxis(masked, 0, -1) + internal_noise(BANK_HZ)
    a = decay(BANK_HZ, 192, 0.020, 0.004)
    return unsmeared, recurse(unsmeared, a, 1 - a)


def adapt(reference, test, a, below, above, reading):
    """The level-adapted reference, and both spectrally adapted patterns."""
    slow_reference, slow_test = recurse(reference, a, 1 - a), recurse(test, a, 1 - a)
    level = (np.sqrt(slow_reference * slow_test).sum(-1) / slow_test.sum(-1))[..., None] ** 2
    reference, test = reference / np.maximum(level, 1), test * np.minimum(level, 1)
    b = 1 - a if reading.fast_adaptation_sums else a
    ratio = recurse(test * reference, b, 1) / recurse(reference**2, b, 1)

    def correction(r):
        means = [r[..., max(k - below, 0) : k + above + 1].mean(-1) for k in range(len(a))]
        return recurse(np.stack(means, -1), a, 1 - a)

    adapted_test = test * correction(np.minimum(1 / ratio, 1))
    return reference, reference * correction(np.minimum(ratio, 1)), adapted_test


def modulation(unsmeared, a, hop):
    loudness = unsmeared**0.3
    mean = recurse(loudness, a, 1 - a)
    change = recurse(RATE / hop * np.abs(np.diff(loudness, axis=1, prepend=0)), a, 1 - a)
    return change / (1 + mean / 0.3), mean


def loudness(excitation, hz, scale):
    threshold = 10 ** (0.364 * (hz / 1000) ** -0.8)
    s = 10 ** ((-2 - 2.05 * np.arctan(hz / 4000) - 0.75 * np.arctan((hz / 1600) ** 2)) / 10)
    specific = (threshold / s / 1e4) ** 0.23 * ((1 - s + s * excitation / threshold) ** 0.23 - 1)
    return 24 * scale * np.maximum(specific, 0).mean(-1)


def noise_loudness(reference, test, mod_reference, mod_test, hz, alpha, factor, offset):
    s_reference, s_test = factor * mod_reference + offset, factor * mod_test + offset
    beta = np.exp(-alpha * (test - reference) / reference)
    excess = np.maximum(s_test * test - s_reference * reference, 0)
    masker = internal_noise(hz) + s_reference * reference * beta
    return (internal_noise(hz) / s_test) ** 0.23 * ((1 + excess / masker) ** 0.23 - 1)


def within_boundary(x, size, hop, reading):
    count = frames(x, size, hop, reading).shape[1]
    loud = (sliding_window_view(np.abs(x), 5, 1).sum(-1) > 200 / 32768).any(0)
    first, last = np.flatnonzero(loud)[[0, -1]]
    start = hop * np.arange(count)
    if reading.boundary_frames == "halves" and size > hop:
        return (start + hop > first) & (start + hop <= last + 5)
    holds = frames(np.pad(loud, (0, 4))[None], size, hop, reading)[0, :, : size - 4].any(-1)
    return np.maximum.accumulate(holds) & np.maximum.accumulate(holds[::-1])[::-1]


def selections(x, size, hop, loud_reference, loud_test, reading):
    """Frames for detection, for modulation and for noise loudness."""
    n = np.arange(loud_test.shape[1])
    valid = within_boundary(x, size, hop, reading) if reading.boundary_for_all else n >= 0
    delayed = valid & (n >= np.ceil(0.5 * RATE / hop))
    onset = np.argmax(((loud_reference > 0.1) & (loud_test > 0.1)).any(0))
    return valid, delayed, delayed & (n >= onset + np.ceil(0.05 * RATE / hop))


def bandwidths(reference, test, reading):
    threshold = test[921:1024].max()
    if reading.bandwidth_floor_db is not None:
        threshold = max(threshold, test.max() * 10 ** (-reading.bandwidth_floor_db / 10))
    wide = np.flatnonzero(reference[:921] > 10 * threshold).max(initial=-1) + 1
    return wide, np.flatnonzero(test[:wide] >= 10**0.5 * threshold).max(initial=-1) + 1


def harmonic_structure(reference, test, reading):
    error = np.log((test[:511] + 1e-30) / (reference[:511] + 1e-30))
    error[0] *= reading.ehs_keeps_dc
    lagged = sliding_window_view(error, 256)
    norms = np.sqrt((lagged**2).sum(-1))
    if not norms.all():
        return 0
    correlation = lagged @ lagged[0] / (norms * norms[0])
    window = np.sqrt(8 / 3) * np.hanning(256) / 256
    spectrum = np.abs(np.fft.rfft((correlation - correlation.mean()) * window)) ** 2
    return spectrum[1:][np.diff(spectrum) > 0].max(initial=0)


def per_frame(function, reference, test, reading):
    pairs = zip(reference.reshape(-1, 1025), test.reshape(-1, 1025), strict=True)
    values = np.array([function(r, t, reading) for r, t in pairs])
    return values.reshape(*reference.shape[:2], *values.shape[1:])


def ehs(x, y, reference, test, reading):
    halves = frames(np.vstack([x, y]), 2048, 1024, reading)[..., 1024:]
    counted = ((halves**2).sum(-1) >= 8000 / 32768**2).any(0)
    counted &= within_boundary(x, 2048, 1024, reading)
    return 1000 * per_frame(harmonic_structure, reference, test, reading)[:, counted].mean()


def noise_to_mask(reference, test, excitation, step, reading):
    z = step * np.arange(excitation.shape[-1])
    mask = excitation / 10 ** (np.where(z <= 12, 3, z / 4) / 10)
    return group((np.sqrt(reference) - np.sqrt(test)) ** 2, step, reading) / mask


def detection(reference, test):
    reference, test = 10 * np.log10(reference), 10 * np.log10(test)
    level = 0.3 * np.maximum(reference, test) + 0.7 * test
    step = 5.95072 * (6.39468 / np.maximum(level, 1e-9)) ** 1.71332
    step += np.polyval([9.01033e-11, 5.05622e-6, -0.00102438, 0.0550197, -0.198719], level)
    step, error = np.where(level > 0, step, 1e30), reference - test
    probability = 1 - 0.5 ** ((error / step) ** np.where(error > 0, 4, 6))
    return 1 - (1 - probability.max(0)).prod(-1), (np.abs(np.trunc(error)) / step).max(0).sum(-1)


def rms(x):
    return np.sqrt((x**2).mean(-1)).mean()


def basic(x, y, reading, level=92):
    hz = fft_bands(0.25, reading)[1]
    a = decay(hz, 1024, 0.050, 0.008)
    spectra = [power_spectrum(signal, level, reading) for signal in (x, y)]
    (unsmeared_r, reference), (unsmeared_t, test) = (
        fft_ear(each, 0.25, reading) for each in spectra
    )
    _, adapted_r, adapted_t = adapt(reference, test, a, 3, 4, reading)
    (mod_r, mean), (mod_t, _) = modulation(unsmeared_r, a, 1024), modulation(unsmeared_t, a, 1024)
    sones = [loudness(each, hz, 1.07664) for each in (reference, test)]
    valid, delayed, audible = selections(x, 2048, 1024, *sones, reading)
    data = within_boundary(x, 2048, 1024, reading)

    widths = per_frame(bandwidths, *spectra, reading)[:, data]
    widths = np.mean([channel[channel[:, 0] > 346].mean(0) for channel in widths], 0)
    nmr = noise_to_mask(*spectra, reference, 0.25, reading)[:, data]
    change = np.abs(mod_t - mod_r)
    first = 100 * (change / (1 + mod_r)).mean(-1)[:, delayed]
    second = 100 * (np.where(mod_t > mod_r, 1, 0.1) * change / (0.01 + mod_r)).mean(-1)[:, delayed]
    weight = (mean / (mean + 100 * internal_noise(hz) ** 0.3)).sum(-1)[:, delayed]
    noise = noise_loudness(adapted_r, adapted_t, mod_r, mod_t, hz, 1.5, 0.15, 0.5)
    probability, steps = (each[valid] for each in detection(reference, test))
    distorted = probability > 0.5
    steps = steps.sum() if reading.adb_sums_all_frames else steps[distorted].sum()
    movs = {
        "BandwidthRefB": widths[0],
        "BandwidthTestB": widths[1],
        "TotalNMRB": np.mean(10 * np.log10(nmr.mean((1, 2)))),
        "WinModDiff1B": rms(sliding_window_view(np.sqrt(first), 4, 1).mean(-1) ** 2),
        "ADBB": (np.log10(steps / distorted.sum()) if steps else -0.5) if distorted.any() else 0,
        "EHSB": ehs(x, y, *spectra, reading),
        "AvgModDiff1B": np.average(first, 1, weight).mean(),
        "AvgModDiff2B": np.average(second, 1, weight).mean(),
        "RmsNoiseLoudB": rms(24 * noise.mean(-1)[:, audible]),
        "MFPDB": lfilter([0.1], [1, -0.9], probability).max(),
        "RelDistFramesB": (nmr.max(-1) > 10**0.15).mean(),
    }
    index = network.BASIC.distortion_index(list(movs.values()), clip=reading.clip_inputs)
    return movs | {"di_basic": index}


def advanced(x, y, reading, level=92):
    hz = BANK_HZ
    a = decay(hz, 192, 0.050, 0.008)
    (unsmeared_r, reference), (unsmeared_t, test) = (bank_ear(s, level, reading) for s in (x, y))
    levelled, adapted_r, adapted_t = adapt(reference, test, a, 1, 1, reading)
    (mod_r, mean), (mod_t, _) = modulation(unsmeared_r, a, 192), modulation(unsmeared_t, a, 192)
    sones = [loudness(each, hz, 1.26539) for each in (reference, test)]
    _, delayed, audible = selections(x, 192, 192, *sones, reading)

    change = 100 * (np.abs(mod_t - mod_r) / (1 + mod_r)).mean(-1)[:, delayed]
    weight = (mean / (mean + internal_noise(hz) ** 0.3)).sum(-1)[:, delayed]
    added = 24 * noise_loudness(adapted_r, adapted_t, mod_r, mod_t, hz, 2.5, 0.3, 1).mean(-1)
    added = np.where(added < 0.1, 0, added - 0.1 * reading.subtract_minimum_loudness)
    missing = 24 * noise_loudness(adapted_t, adapted_r, mod_t, mod_r, hz, 1.5, 0.15, 1).mean(-1)
    before = levelled if reading.lin_dist_level_adapted else reference
    linear = 24 * noise_loudness(adapted_r, before, mod_r, mod_r, hz, 1.5, 0.15, 1)[:, audible]
    spectra = [power_spectrum(signal, level, reading) for signal in (x, y)]
    nmr = noise_to_mask(*spectra, fft_ear(spectra[0], 0.5, reading)[1], 0.5, reading)
    nmr = nmr[:, within_boundary(x, 2048, 1024, reading)]
    movs = {
        "RmsModDiffA": np.sqrt(40 * np.average(change**2, 1, weight**2)).mean(),
        "RmsNoiseLoudAsymA": rms(added[:, audible]) + 0.5 * rms(missing[:, audible]),
        "SegmentalNMRB": np.mean(10 * np.log10(nmr.mean(-1))),
        "EHSB": ehs(x, y, *spectra, reading),
        "AvgLinDistA": rms(linear.mean(1)) if reading.lin_dist_time_first else linear.mean(),
    }
    index = network.ADVANCED.distortion_index(list(movs.values()), clip=reading.clip_inputs)
    return movs | {"di_advanced": index}

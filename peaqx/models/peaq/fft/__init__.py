"""PEAQ's FFT ear model, and the MOVs that are taken from it alone.

    2.1.2, 2.1.3        spectrum
    2.1.4 to 2.1.8, 3.4 excitation
    2.1.9, 4.5, 4.6     noise_to_mask
    4.4                 bandwidth
    4.7                 detection
    4.8                 harmonic_structure

The module of a MOV has its value for each frame first, and then its average over the frames.
"""

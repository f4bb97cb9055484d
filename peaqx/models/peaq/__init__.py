"""PEAQ, ITU-R BS.1387-1. Section, table and equation numbers are those of its Annex 2.

Equation numbers marked K are those of Kabal's report of 2003. A MOV is a model output variable:
one number per pair, and an input of the network.

    section     module
    2           ear                 The pitch scale, thresholds and time constants of both ears
    2.1         fft/                The FFT ear model
    2.2         bank/               The filter-bank ear model
    3.1         adaptation          Level and pattern adaptation
    3.2, 4.2    modulation          Modulation patterns, and the MOVs of their difference
    3.3, 4.3    loudness            Loudness, and the MOVs of noise loudness
    4.4 to 4.8  fft/                The MOVs that only the FFT ear model has, a module for each
    5.2         averaging           Averages over frames
    5.2.4       frame_selection     Which frames count
    6           network             From the MOVs to the grade
                reading             The choices that the standard leaves open
"""

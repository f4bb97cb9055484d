"""How detectable an error is beside a masker: the models of Taal, Par and Dau.

Equation numbers are those of Taal, Hendriks and Heusdens, "A low-complexity spectro-temporal
distortion measure for audio processing applications", IEEE TASLP 20(5), 2012.

Read `ear` and `frame_model`, which the models share, then `par`, `taal` and `dau`. `shaping` hides
noise under a signal with one of them. `peaqx.masking` makes them public.
"""

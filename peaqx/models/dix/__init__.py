"""DIX, the forerunner of PEAQ's filter bank. Numbers are those of Thiede's thesis (1999).

Read `options`, then `ear` (4.3), `adaptation` (4.4) and `measures` (4.6). Modulation (4.5) and
partial loudness (4.6.1) are PEAQ's, with other constants.
"""

"""What the models' compiled loops are built from. Nothing here knows about hearing.

- `jit`: the decorators that compile a kernel, and logarithms and powers that vectorise.
- `lanes`: sixteen floats as one value, and transposing into and out of that layout.
- `fft`: a real FFT of sixteen frames at once.
- `numba_internals`: all that is used of numba beyond its documentation, such as its cache on disk.
- `compilation`: telling the user why a first run is slow.
"""

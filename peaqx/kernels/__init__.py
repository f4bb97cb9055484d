"""What the models' compiled loops are built from. Nothing here knows about hearing.

- `jit`: the decorators that compile a kernel, and logarithms and powers that vectorise.
- `lanes`: sixteen floats as one value, and transposing into and out of that layout.
- `fft`: a real FFT of sixteen frames at once.
- `numba_internals`: the cache on disk and numba's unlisted options, both of which are optional.
- `compilation`: telling the user why a first run is slow.
"""

"""Hearing, on plain NumPy arrays: no files, xarray, Dask or Zarr.

A *pattern* is a float32 array of (channel, frame, band). Audio arrives in blocks, so whatever has
a memory is a class, whose instance is called with one block after another. If it sums up a score,
its `result` gives that at the end. `peaqx.stages.builtin` wires these parts into models.

- `streaming`: framing and smoothing across blocks, which most models begin with.
- `peaq`: ITU-R BS.1387. Read it first, since the other models borrow from it.
- `dix`, `perceval`, `energy`, `detectability`: one further model or family each.
- `mapping`: fitted functions from measures to a listener's grade.
- `options`, `samples`: checks of what a user passes to a model.
"""

"""A corpus as a lazy xarray Dataset, and the way back from any Dataset to pairs of signals.

From files to a Dataset:
    dataset     puts together the coordinates, the grades and the two arrays of audio.
    samples     makes such an array from files, and decodes its chunks.
    time_index  is its `time` coordinate, which takes no memory per sample.
    settings    keeps a catalog's level, channels and options with its pairs.

From a Dataset, after whatever a user did to it, to pairs:
    pairs       finds what each cell holds: a file, or else edited samples.
    edited      reads the edited samples of one cell.
    rates       finds their sample rate.

Beneath both, and also used for stored patterns and lazy scores:
    origins     lets a Dask array say what it was made from.
    internals   holds all use of undocumented parts of Dask and xarray, with fallbacks.
"""

"""From the description of a listening test to a lazy, labelled Dataset.

Read in this order:

- `open`: `open_corpus`, which tells a manifest from a catalog and takes the three steps below.
- `listing`: the `Listing`, which says which files make a pair, and what grades they got.
- `formats/`: the first step, from a manifest or a catalog to a `Listing`. It uses `tables/`.
- `headers`: the second step, which reads the header of each audio file.
- `lazy/`: the third step, from both to a Dataset of Dask arrays.
- `inspection`: what `peaqx check` reports after the second step.
"""

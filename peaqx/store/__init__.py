"""The Zarr format of a store, which docs/store.md describes. It knows nothing of clusters.

Read in this order:

- `storage`: whole files in a folder or at a URL. `claim`: one run writes at a time.
- `arrays`, `schema`: chunks as bytes, and the metadata of all arrays.
- `records`, `fingerprints`, `ledger`: what is done for each pair, and from which audio.
- `patterns`: writing and reading one pair's patterns.
- `grid`, `growth`: making room for new pairs, variables and columns.
- `checksums`, `damage/`: finding and removing what is not as it was written.
- `open`, `lazy_pattern`: a store as a Dataset.
- `migration`: stores of format version 1.
"""

"""Numbers about scores. Nothing here draws or prints; `reporting` does that.

Read in this order:

1. `rows`: a Dataset of scores as a DataFrame with one row per pair.
2. `measures` and `joining`: what a measure is declared to mean, and separate tables of grades.
3. `pair_table`: these three together as the `PairTable`, on which all that follows stands.
4. `ranking`, `correlate` with `agreement`, `compare` and `fitting/`: one job each.

`statistics/` holds the formulas, on plain arrays. `conformance` is the test of BS.1387 itself.
"""

"""Scoring all pairs of a Dataset, which holds either audio or stored patterns.

Start with `score.py`, the lazy `score`. It has `workload.py` find the plan and the pairs, which
`run` does too, and then `graph.py` build the Dask arrays.
"""

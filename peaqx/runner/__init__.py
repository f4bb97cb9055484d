"""The resumable run: finding what a store lacks, and having a Dask cluster compute it.

`run` is the entry point, and `scoring` lists the steps of a run. Each step has a module:

- `compatibility`: whether the run's options suit the store's.
- `sources`: the audio or the stored patterns that the run reads.
- `pending`: which pairs and variables are left to compute.
- `dispatch`, `task`, `worker_check`, `clusters/`: sending them to workers, and what those do.
- `progress`: the counts of computed, reused and failed pairs.
"""

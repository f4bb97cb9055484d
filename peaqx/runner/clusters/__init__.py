"""The Dask cluster of a run.

Read `cluster` first: it connects to the user's scheduler, or starts one on this machine. `nannies`
is the process that then holds the local workers, and `imports` decides where they find modules.
"""

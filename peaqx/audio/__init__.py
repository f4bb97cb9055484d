"""From two files or arrays to aligned samples at 48 kHz, and findings on what is wrong with them.

Read in this order:

- `signal`: `Input`, which can be opened, and `Signal`, which is read by position.
- `decoding/`: files and arrays as an `Input`.
- `pairing`: the entry for the engine. It matches two signals' channels, aligns and checks them.
- `alignment/`: the search for the test's lag.
- `checks/`: the findings on a pair, such as a level offset or a cut.
- `sample_kernels`: two compiled loops that decoding and the checks use.
"""

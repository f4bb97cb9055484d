"""Finding by how many samples a test is late, and whether it is inverted.

The entry is `search.find_alignment`. Read in this order:

- `search`: which method is tried when, and when its answer is believed.
- `excerpt`: the stretches of about 15 s on which the search works.
- `envelope`: a rough lag from the rise and fall of the level.
- `probes`: the exact lag near a rough one, from a few short windows.
- `correlation`: the costly methods on whole excerpts, and the FFTs that all methods use.
"""

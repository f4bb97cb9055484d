"""Damaged stores, as docs/damage.md describes them.

`check` reads a whole store and lists what is wrong, with `patterns` for the patterns. `reset`
removes what it found, so that the next run computes it again.
"""

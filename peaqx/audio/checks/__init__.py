"""The findings on a pair's audio: what is wrong with it, apart from the damage to be graded.

Read in this order:

- `check_pair`: the entry. It lists the checks, and says how to add one.
- `measurements`: `MeasuredPair`, all that a check can look at.
- `timing`, `silence`, `levels`, `channels`, `bandwidth`: the checks, by subject.
- `lag_tracking`: following the lag through a pair, for `timing`.

Findings on a single file come from `decoding`. Those that rest on PEAQ's own limits, such as
`too_short` and `silent_reference`, come from the engine, in `stages/execution/from_audio.py`.
"""

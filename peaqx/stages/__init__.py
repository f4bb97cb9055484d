"""The engine, which plans the stages that a request needs and runs them over each pair.

Read `variable.py` and `stage.py` first: they declare what is computed, and `builtin/` uses them
for the models. Then follow one pair:

1. `pair.py`: `score_pair`, which calls the next three in turn.
2. `planning/`: the keywords become a `Request`, and that becomes a `Plan`.
3. `execution/`: the plan runs over the audio, and gives an `Outcome` (`status.py`).
4. `layout.py`: the outcome is labelled as a Dataset.

`datasets/` does the same for all pairs of a Dataset. `old_messages.py` migrates released scores.
"""

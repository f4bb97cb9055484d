"""Running a plan, block by block. Every way of scoring ends up in one `Scorer`.

1. `from_audio.py` reads blocks of audio, and `from_patterns.py` blocks of stored patterns.
2. `scorer.py` computes one pair's patterns from each block.
3. `averaging.py` turns the patterns into scores, for the pair, a span or each segment.

They use `calls.py` to call a stage's functions, and `silence.py` to notice silence.
"""

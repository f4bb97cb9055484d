"""Drawing with matplotlib. The public functions are in `peaqx.plot`.

`style` is the look that all plots share. `scores` draws measures against grades and bitrates,
`pattern` draws one pattern over time, and `pair` puts several patterns into a figure of one pair.
"""

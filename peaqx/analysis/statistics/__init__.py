"""Formulas on plain arrays, which know nothing of Datasets or tables.

Read `bootstrap` first: it defines the resamples that `coefficients` (Pearson, Spearman and Kendall)
works on. `cubic` (ITU-T P.1401), `criteria` (the ITU-R's) and `bjontegaard` each stand alone.
"""

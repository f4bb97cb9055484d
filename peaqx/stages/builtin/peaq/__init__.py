"""PEAQ's block diagrams: `basic`, `advanced`, and `two_factor`, which reads two of Basic's MOVs.

They share `fft_ear`, whose frames and spectra other models use too, and `patterns`, which has all
that follows from the excitation of either ear model.
"""

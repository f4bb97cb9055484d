"""Fitting a mapping from measures to listeners' grades. `peaqx.models.mapping` applies one.

Read `fit` (the public function), then `observations` (what is fitted) and `training` (the choice
of inputs, and cross-validation). `curves` and `network` solve for the nonlinear mappings.
"""

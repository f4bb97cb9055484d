"""PEAQ's filter-bank ear model: `filters` (2.2.4 and 2.2.5), then `excitation` (to 2.2.10)."""

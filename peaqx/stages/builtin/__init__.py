"""The built-in models as stages: one module, with a `declare`, for each name in `models`."""

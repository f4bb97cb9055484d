"""The ways to describe a listening test, each read into a `Listing`.

Start at `sources`, which tells a manifest from a catalog. `manifest` reads a table of pairs.

`catalog` reads a YAML catalog, which `safe_yaml` parses and `catalog_schema` checks. A catalog
takes its files from a `manifest`, from `folders` (by `path_patterns`) or from `webmushra`, and
`catalog_grades` then adds its table of grades.

`webmushra` finds the configuration that ran a test, which `webmushra_configuration` reads.
"""

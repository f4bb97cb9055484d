"""The ways to describe a listening test, each read into a `Listing`.

- `manifest` reads a table with a row for each pair.
- `catalog` reads a YAML catalog, which `safe_yaml` parses and `catalog_schema` checks. It takes its
  files from a manifest or from one of the next two, and then joins its table of grades to them.
- `folders` finds the pairs in a tree of folders, by `path_patterns`.
- `webmushra` finds the configuration that ran a test, which `webmushra_configuration` reads.
"""

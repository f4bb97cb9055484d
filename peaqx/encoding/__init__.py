"""Sweeps: coding references at several bitrates, into a folder with a manifest.

Read in this order:

- `sweep`: the public function.
- `references`, `conditions`: its arguments checked: what to code, and with what.
- `jobs`: coding the files that are missing, and writing the manifest.
- `folder_index`: what the folder records, so that a rerun codes only what has changed.
- `coder`: the `Coder` protocol. `encoders` (FFmpeg's), `programs` (a user's own) and `anchors`
  (MUSHRA's low-pass filters) implement it.
- `demo_items`: the synthetic references of `peaqx demo`.
"""

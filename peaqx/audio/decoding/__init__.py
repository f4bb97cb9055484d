"""Files and arrays as signals at 48 kHz.

The entry is `inputs`, with `FileInput`, `ArrayInput` and `read_header`. Read in this order:

- `decoder`: the `Decoder` protocol, the `Header`, and the limits on what is taken.
- `inputs`: a file or an array as an `Input`.
- `stream`: a decoder's samples checked, resampled, and kept for reading by position.
- `formats`: which decoder a file gets, and files that were joined end to end.
- `containers`: what peaqx reads of containers itself: tags, joins and sizes.
- `sndfile`: the decoder for uncompressed and FLAC files.
- `ffmpeg`: the decoder for all others, with `tracks` and `timestamps`.
"""

"""Files as bytes, wherever they lie: on a local disk or at an fsspec URL.

Read in this order:

- `credentials`: keeping passwords and signed queries out of messages.
- `paths`: telling paths from URLs, joining them, and naming a file in a message.
- `reading`: `FileReader`, an open file of either kind, and errors put into words.
- `fingerprints`: telling whether a file has changed.
- `writing`: replacing a local file all at once.
"""

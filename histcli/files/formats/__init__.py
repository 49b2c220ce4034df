"""One module per format, listed in `files.catalog`.

Each has `decode(data, budget) -> Document` and, if it is written, `encode(document, encoding) -> pieces`.
`encode` gets a document that `files.fit` has already fitted to the format.
"""

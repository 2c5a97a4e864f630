"""Tables as people type them, read into a study. Nothing here knows a file format but delimited text."""

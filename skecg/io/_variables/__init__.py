"""Formats that are a bag of named arrays. Nested names are joined with dots, as in ``"header.fs"``."""

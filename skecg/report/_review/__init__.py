"""The page in which beats and episodes are reviewed."""

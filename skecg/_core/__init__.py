"""Records, signals, annotations, checks, search spaces and atomic writes: what every layer above shares."""

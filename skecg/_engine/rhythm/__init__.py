"""Episodes of rhythms, and pauses."""

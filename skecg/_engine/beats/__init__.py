"""The class and the time of each beat, and which RR intervals are trusted."""

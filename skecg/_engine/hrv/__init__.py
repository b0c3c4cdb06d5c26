"""Heart rate variability."""

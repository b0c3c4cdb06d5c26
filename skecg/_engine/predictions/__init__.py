"""What the networks predict, pooled over leads: classes of beats, and atrial and ventricular fibrillation."""

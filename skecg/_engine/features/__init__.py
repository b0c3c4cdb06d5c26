"""What the beat classifier is shown of each beat: its timing, its shape and the atrial activity around it."""

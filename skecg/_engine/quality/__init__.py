"""What each window of a record is good for."""

"""Adapts the shipped models to a user's own data, and checks on data set aside whether that helped."""

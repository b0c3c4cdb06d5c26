"""All that serves what earlier releases stored: pickles, studies and the notes of a batch.

A change that moves a stored class, or gives one a new field, is entered here and nowhere else.
"""

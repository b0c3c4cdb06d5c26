"""The shipped models: their weights, the network runtime, and what each is shown and how its output is read."""

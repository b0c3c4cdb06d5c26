"""Live signals: a fitted Pipeline's steps as stages that take one packet after another."""

"""WFDB, PhysioNet's format. It is read here, since the ``wfdb`` package misreads some valid headers in silence."""

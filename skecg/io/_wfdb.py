from pathlib import Path
from skecg._record import Record


def read_wfdb(path: Path) -> Record:
    import wfdb, numpy as np

    r = wfdb.rdrecord(str(path.with_suffix("")))
    return Record(np.ascontiguousarray(r.p_signal.T), r.fs, tuple(r.sig_name), "mV")

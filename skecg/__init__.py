from skecg._record import AnnotatedRecord, Record

__version__ = "0.1.0"

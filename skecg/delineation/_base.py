"""What delineators share."""

from typing import Any

import pandas as pd

from skecg._engine.context import RecordContext
from skecg.detection._tables import TableTransformer
from skecg.dsp._types import Array


class BaseDelineator(TableTransformer):
    """A subclass defines ``_points(context)``: a float array of positions in ``_columns``, with NaN for absent ones."""

    def predict(self, X: Any, peaks: Any = None) -> Any:
        """A DataFrame of sample indices, one row a beat, missing where a wave is absent; a list of them for a batch.

        ``peaks`` is as in :meth:`transform`, which gives the same as one table of floats.
        """
        signals = self._begin_use(X)
        return signals.per_record(
            [table.astype("Int64") for table in self._tables(self._table_of_leads, signals, peaks)]
        )

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame(self._points(context), columns=list(self._columns))

    def _points(self, context: RecordContext) -> Array:
        raise NotImplementedError

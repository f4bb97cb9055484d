"""FORWARD: use `overview_table`, `rank` and `is_penalised` of `peaqx.analysis`."""

from typing import Any

from peaqx.analysis.pair_table import overview_table
from peaqx.analysis.ranking import is_penalised, rank


class Measured:  # FORWARD
    def __init__(self, scores: Any) -> None:
        self.pairs = overview_table(scores)

    @staticmethod
    def of(scores: Any) -> "Measured":
        return Measured(scores)

    def means(self, measure: str) -> Any:
        return rank(self.pairs, measure)

    def forfeited(self, measure: str) -> Any:
        return is_penalised(self.pairs, measure)

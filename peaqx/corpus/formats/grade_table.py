"""A table of listeners' grades on its own, apart from any audio."""

import warnings

import pandas as pd

from peaqx.corpus.formats.manifest import with_paths
from peaqx.corpus.listing import Cell
from peaqx.corpus.tables.grades import SCALES, given_means, rated_means, scales_in
from peaqx.corpus.tables.reader import read_table
from peaqx.corpus.tables.row_labels import cells_of, rows_by_cell
from peaqx.corpus.tables.totals import without_totals
from peaqx.errors import PeaqxError
from peaqx.files.location import Location, Options
from peaqx.files.paths import absolute, folder_of


def read_grades(path: Location, *, storage_options: Options = None) -> pd.DataFrame:
    """A row for each cell: item, codec, bitrate, and each of sdg, mushra and mos with its _ci95.

    The table (CSV, TSV or xlsx) has a column named after its scale. With a column `listener` its
    rows are single ratings, which become means and Student-t 95 % intervals. A manifest will do,
    and its cells get the labels that `open_corpus` gives them. An interval that the table does
    not state is NaN.

    >>> read_grades("speech-codecs/listeners.csv").columns.tolist()
    ['item', 'codec', 'bitrate', 'mushra', 'mushra_ci95']
    """
    table, paths = read_table(path, lacks_for_grades, storage_options=storage_options), None
    if {"reference", "test"} <= table.columns.keys():
        table, paths = with_paths(table, folder_of(absolute(path)))
    else:
        table = without_totals(table)
    if not table.rows:
        raise PeaqxError(f"{table.name} has no grades under its header.")
    groups = rows_by_cell(table, cells_of(table, paths))
    grades = (rated_means if "listener" in table.columns else given_means)(table, groups)
    for problem in table.problems:
        warnings.warn(problem, stacklevel=2)
    names = [scale + suffix for scale in scales_in(table.columns) for suffix in ("", "_ci95")]
    rows = [cell._asdict() | values for cell, values in grades.items()]
    frame = pd.DataFrame(rows, columns=[*Cell._fields, *names])
    return frame.astype({"item": object, "codec": object} | dict.fromkeys(names, float))


def lacks_for_grades(columns: set[str]) -> str:
    """What a header lacks to be that of a grades table."""
    if "item" not in columns and not {"reference", "test"} <= columns:
        return "a column 'item'"
    return "" if scales_in(columns) else f"a column of grades, named {' or '.join(SCALES)}"

"""The scales on which listeners grade, declared once for tables, stores, statistics and plots."""

from typing import NamedTuple


class Scale(NamedTuple):
    """One grading scale. More is better on all of them.

    Attributes:
        abbreviation: As on an axis, after "Listeners'".
        grade_name: What one grade is called, as in "fitted MUSHRA score".
        long_name: The attribute of a variable that holds such grades.
        lowest, highest: The range of a mean over listeners.
    """

    abbreviation: str
    grade_name: str
    long_name: str
    lowest: float
    highest: float


SCALES = {
    # Listeners may take a transparent item for the reference, so a mean can lie a little above 0.
    "sdg": Scale("SDG", "SDG", "Subjective Difference Grade", -4, 1),
    "mushra": Scale("MUSHRA", "MUSHRA score", "MUSHRA score", 0, 100),
    "mos": Scale("MOS", "MOS", "Mean Opinion Score", 1, 5),
    "ccr": Scale("CCR", "CCR grade", "Comparison Category Rating", -3, 3),
}
"""By the name of the column or variable that holds the grades."""

GRADES = ("sdg", "mushra", "mos")
"""The scales on which a single pair is graded. CCR is not one, since it compares two tests."""

GRADE_VARIABLES = frozenset(grade + suffix for grade in GRADES for suffix in ("", "_ci95"))
"""The names of mean grades, and of the half-widths of their 95 % intervals."""

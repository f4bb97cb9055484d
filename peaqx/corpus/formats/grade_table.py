# ruff: noqa: RUF100
from peaqx.corpus.tables.grades import read_grades as read_grades  # noqa: F401 FORWARD

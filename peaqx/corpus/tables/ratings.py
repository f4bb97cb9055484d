from peaqx.corpus.tables.grades import MEAN_BOUNDS as SCALES  # noqa: F401 FORWARD

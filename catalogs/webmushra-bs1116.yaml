# The root is the webMUSHRA folder, with configs and results. If it holds the results of several
# tests, give results/<test> as the root. Questionnaire columns are never kept.
description: A BS.1116 test run with webMUSHRA.
webmushra: ["configs/*.y*ml", "configs/*/*.y*ml"]
grades:
  table: "results/*/bs1116.csv"
  scale: sdg
  columns:
    item: trial_id
    codec: rating_non_reference
    grade: rating_non_reference_score
    reference_grade: rating_reference_score
  single_ratings: true

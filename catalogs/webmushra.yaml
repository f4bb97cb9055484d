# The root is the webMUSHRA folder, with configs and results. If it holds the results of several
# tests, give results/<test> as the root. Questionnaire columns are never kept.
description: A MUSHRA test run with webMUSHRA.
webmushra: ["configs/*.y*ml", "configs/*/*.y*ml"]
grades:
  table: "results/*/mushra.csv"
  scale: mushra
  columns: { item: trial_id, codec: rating_stimulus, grade: rating_score, listener: session_uuid }
  single_ratings: true # older versions write no session_uuid
  hidden_reference: reference
  screen: false

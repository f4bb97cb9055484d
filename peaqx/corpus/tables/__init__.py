"""Tables of pairs and grades, as people and spreadsheets save them.

Manifests, the grades of a catalog and tables of grades on their own all take the same steps:

1. `reader` turns a file into a `Table` of text (see `table`). It leaves xlsx to `workbook`.
2. `totals` leaves out the rows that only sum up others.
3. `row_labels` groups the rows by the pair that they speak of.
4. `grades` checks the grades of each group, and gives their mean and its interval.

`values` parses single labels, numbers and bitrates for all of them.
"""

"""What people look at. The numbers behind it come from `analysis`.

`table` writes scores as CSV, JSON or a workbook. `plots/` draws with matplotlib, for `peaqx.plot`
and for `pages/`, which writes the HTML report. All pass labels through `labels`.
"""

"""The HTML report.

Read `report` first. It fills `templates/page.html` with what the modules of its sections prepare:
`ranking`, `agreement`, `findings` and `pairs`. These and the templates write numbers and figures
with `formatting`.
"""

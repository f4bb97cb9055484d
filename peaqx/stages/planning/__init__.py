"""From a user's keywords to the stages that must run. Nothing here touches audio.

1. `request.py` checks the keywords and holds them as one `Request`.
2. `declarations.py` collects the stages and variables that the request can use.
3. `planner.py` chooses the stages that are needed, and orders them in a `Plan`.

`mapping.py` reads the file of a fitted mapping, and makes a stage of it.
"""

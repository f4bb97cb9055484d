"""The built-in models, each declared as the stages of its block diagram.

`registry` lists them by name, and says how to add one. `diagram` has the tools to declare one
with, and `energy` is the shortest example. Then come `peaq/` (Basic, Advanced and the 2f-model),
`dix`, `perceval` and `detectability` (Taal and Par). The computations are in `peaqx.models`.
"""

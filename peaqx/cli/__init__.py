"""The `peaqx` command: one file per subcommand, which parses, calls the library and prints.

Read `app` first, which lists the subcommands and turns errors into an exit status. `options` has
the flags that they share, and `terminal` their ways to print. All of these files are imported at
every start, so each imports the library only inside its functions.
"""

"""`python -m peaqx`."""

import os
import sys

if __name__ == "__main__":
    # Python has put the working directory first on the path. Nothing in a data folder may run.
    here, home = map(os.path.realpath, (os.curdir, f"{sys.modules['peaqx'].__path__[0]}/.."))
    if here != home:
        sys.path[:] = [folder for folder in sys.path if os.path.realpath(folder) != here]

    from peaqx.cli.app import main

    main()

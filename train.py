"""The same as `pass-gym train`."""

import sys

if __name__ == "__main__":
    # Set before the import, so that Ctrl-C during it already ends the command quietly.
    sys.argv[:1] = ["pass-gym", "train"]
    from pass_gym.cli import main

    sys.exit(main())

"""The same as `pass-gym train`."""

import sys

from pass_gym.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))

#!/usr/bin/env python
import sys

from surveillance.cli import manage

if __name__ == "__main__":
    manage(sys.argv)

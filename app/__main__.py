import sys

from cpmodem.cli import main

sys.exit(main())

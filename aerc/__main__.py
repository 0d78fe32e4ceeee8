import sys

from aerc.cli import main

sys.exit(main())

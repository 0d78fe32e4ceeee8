import sys

from aedd.cli import main

sys.exit(main())

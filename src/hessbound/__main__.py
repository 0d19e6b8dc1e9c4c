"""`python -m hessbound`"""

import sys

from hessbound.cli import main

if __name__ == "__main__":
    sys.exit(main())

import sys

from hubdsl.cli.main import main

sys.exit(main())

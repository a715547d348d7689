import sys

from hubdsl.cli.main import run

sys.exit(run())

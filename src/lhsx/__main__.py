import sys

from lhsx._cli.main import main

sys.exit(main())

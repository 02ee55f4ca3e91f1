import sys

from phasewright._app.cli import main

sys.exit(main())

"""``python -m irl_ros`` is the ``irl_ros`` command."""

import sys

from irl_ros.cli.main import main

sys.exit(main())

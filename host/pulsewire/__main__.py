"""``python -m pulsewire``."""

from pulsewire.cli import main

raise SystemExit(main())

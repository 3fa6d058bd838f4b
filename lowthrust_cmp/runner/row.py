"""The type in which cases, settings and results travel: a JSON object."""

from typing import Any

Row = dict[str, Any]

# The key by which a row says that a run's time limit cut it short, so that a resume does it again.
LATE = "is_late"

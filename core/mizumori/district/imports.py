"""The `imports` section."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class WatchedFolder:
    folder: Path

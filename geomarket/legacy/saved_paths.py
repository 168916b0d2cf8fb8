"""Earlier releases stored the whole path of each file that the page saved in the home."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

_INBOX = "bought"


def moved_with_home(paths: Iterable[Path], home: Path) -> dict[Path, Path]:
    """Where those of `paths` are now whose home has been renamed. A name that two share is left."""
    inside = {path for path in paths if path.parent.name == _INBOX}
    gone = {folder for folder in {path.parent for path in inside} if not folder.is_dir()}
    claims = Counter(p.name for p in inside if p.parent in gone or p.parent == home / _INBOX)
    moved = {p: home / _INBOX / p.name for p in inside if p.parent in gone and claims[p.name] == 1}
    return {old: new for old, new in moved.items() if new.is_file()}

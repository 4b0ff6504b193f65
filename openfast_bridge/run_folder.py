"""The folder of one run, and the names under which OpenFAST finds files from there.

AeroDyn cuts the name of an airfoil or blade file at a blank, comma, semicolon or apostrophe, even within quotes, and
every module that reads by key cuts a line at ``!``, ``#`` or ``%``. So a staged deck uses only plain names, wherever
the original deck lies.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from openfast_bridge.changes import Change
from openfast_bridge.deck import InputFile
from openfast_bridge.deck.cursors import Kind
from openfast_bridge.deck.files import DeckFiles
from openfast_bridge.patching import Patch

_PLAIN_PATH = re.compile(r"[\w./\\:+-]{1,200}", re.ASCII)


class RunFolder:
    """Copies the files of a deck that the importer has read into `path`, and refers to the others where they are.

    The copies include the `changes`.
    """

    def __init__(self, path: Path, deck: DeckFiles, changes: Sequence[Change]) -> None:
        self.path, self._deck, self._changes = path, deck, changes
        self._copies: dict[InputFile, str] = {}
        self._links: dict[Path, str] = {}

    def patch(self, file: InputFile, *, skip: tuple[str, ...] = ()) -> Patch:
        """Return a copy of a file in which the files that it names, except under the keys `skip`, are reachable."""
        patch = Patch(file)
        patch.set_all({change.key: change.value for change in self._changes if change.file is file})
        for entry in file.entries.values():
            if entry.kind is not Kind.PATH or entry.key in skip:
                continue
            if named := self._deck.opened(file, entry.key):
                patch.set(entry.key, self._copy(named))
                continue
            paths = [file.locate(name) for name in entry.values]
            if all(map(Path.is_file, paths)):
                patch.set(entry.key, [self.name_of(path) for path in paths])
        return patch

    def name_of(self, path: Path) -> str:
        """Return a name for a file that stays where it is, so that the relative paths in it still hold."""
        path = path.absolute()
        if _PLAIN_PATH.fullmatch(str(path)):
            return str(path)
        if path.parent == self.path.absolute():
            return f"./{path.name}"
        if path.parent not in self._links:
            link = f"folder{len(self._links) + 1}"
            try:
                (self.path / link).symlink_to(path.parent, target_is_directory=True)
            except OSError:  # Windows allows links only in developer mode
                return str(path)
            self._links[path.parent] = link
        return f"./{self._links[path.parent]}/{path.name}"

    def _copy(self, file: InputFile) -> str:
        if file not in self._copies:
            stem = re.sub(r"[^\w.+-]", "_", file.path.stem, flags=re.ASCII)
            is_taken = f"{stem}.inp".lower() in map(str.lower, self._copies.values())
            self._copies[file] = f"{stem}.{len(self._copies)}.inp" if is_taken else f"{stem}.inp"
            self.patch(file).save(self.path / self._copies[file])
        return self._copies[file]

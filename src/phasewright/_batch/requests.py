"""What to design, in a form that can travel to a machine that cannot see the user's files."""

import hashlib
from abc import ABC, abstractmethod
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from phasewright._bank import Result
from phasewright._base.errors import located
from phasewright._base.files import as_path, only_files, portable_name, read_bytes
from phasewright._equalizer import equalize
from phasewright._files.spec_file import SpecFile, design_from
from phasewright._readers import MAX_BYTES, file_behind

_STIMULUS_OF = "stimulus of "


@dataclass(frozen=True)
class Request(ABC):
    arguments: dict[str, Any]
    files: dict[str, str]  # The path of each measurement, by its role.
    named: tuple[str, ...] = ()  # Other files that it may mean to read.
    folder: str = ""  # Where the paths in a spec file start from.
    contents: dict[str, bytes] = field(default_factory=dict, repr=False)  # Of the files that are read, by path.

    @property
    def paths(self) -> list[str]:
        """Of the files to read: a named response has none, and reading options are no part of one."""
        return [path for path in map(file_behind, self.files.values()) if path is not None]

    def packed(self) -> Self:
        """Read its files. Parsing them is left to the workers, so that it too is done in parallel."""
        unread = [path for path in self.paths if path not in self.contents]
        return replace(self, contents=self.contents | {path: read_bytes(as_path(path), MAX_BYTES) for path in unread})

    def essence(self) -> str:
        """All that a packed request's design depends on. It records the names of its files, but not their folders."""
        names = [(role, Path(path).name) for role, path in self.files.items()]
        return repr((self.arguments, names, [hashlib.sha256(self.contents[path]).digest() for path in self.paths]))

    def design(self) -> Result:
        with only_files({portable_name(path): content for path, content in self.contents.items()}):
            return self._design()

    @abstractmethod
    def _design(self) -> Result: ...


class SpecRequest(Request):
    @classmethod
    def of(cls, file: SpecFile) -> Self:
        return cls(file.document, file.files, tuple(map(str, file.named_files())), file.path.parent.as_posix())

    def packed(self) -> Self:
        with nullcontext() if "measurement" in self.arguments else located("[plant]"):
            return super().packed()

    def _design(self) -> Result:
        return design_from(self.arguments, Path(self.folder))


class EqualizerRequest(Request):
    @classmethod
    def shared(cls, keywords: dict[str, Any]) -> Self:
        """What all channels have in common, with its files read once."""
        roles = [role for role in ("target", "reference", "calibration") if role in keywords]
        files: dict[str, str] = {role: keywords[role] for role in roles}
        if isinstance(stimulus := keywords.get("stimulus", {}), dict):
            files |= {f"{_STIMULUS_OF}{role}": path for role, path in stimulus.items()}
        else:
            files["stimulus"] = stimulus
        arguments = {name: value for name, value in keywords.items() if name not in (*roles, "stimulus")}
        return cls(arguments, files).packed()

    def of_channel(self, path: str) -> Self:
        return replace(self, files={"response": path, **self.files})

    def _design(self) -> Result:
        keywords: dict[str, Any] = self.arguments | {"stimulus": {}}
        for role, path in self.files.items():
            table = keywords["stimulus"] if role.startswith(_STIMULUS_OF) else keywords
            table[role.removeprefix(_STIMULUS_OF)] = path
        return equalize(**keywords)

"""The API of the Go packages and of the Python package: its snapshot, and what breaks it."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import griffe

from harness import INTEGRATION, HarnessError


def go_declarations(source: Path) -> str:
    result = _goapi(source)
    if result.returncode:
        raise HarnessError(f"cannot list the Go API of {source}:\n{result.stderr}")
    return result.stdout


def go_breaks(released: Path, source: Path) -> list[str]:
    """Return what apidiff finds incompatible, from the declarations in `released` to a source tree."""
    result = _goapi(source, released)
    if result.returncode and not result.stdout:
        raise HarnessError(f"cannot compare the Go API of {source}:\n{result.stderr}")
    return result.stdout.splitlines()


def _goapi(*args: Path) -> subprocess.CompletedProcess[str]:
    command = ["go", "run", "./promises/goapi", *map(str, args)]
    return subprocess.run(command, cwd=INTEGRATION, capture_output=True, text=True)


def write_python_stubs(source: Path, folder: Path) -> None:
    """Write the signatures of a source tree's Python package to folder/invar."""
    package = source / "python" / "src" / "invar"
    command = ["stubgen", "--quiet", "--parse-only", "--output", str(folder), str(package)]
    subprocess.run(command, check=True)
    # stubgen drops __all__, without which griffe takes nothing here for public.
    shutil.copyfile(package / "__init__.py", folder / "invar" / "__init__.pyi")


def python_breaks(released: Path, source: Path) -> list[str]:
    """Return what griffe finds incompatible, from the stubs in `released` to a source tree."""
    with tempfile.TemporaryDirectory() as current:
        write_python_stubs(source, Path(current))
        old, new = _load(released), _load(Path(current))
    found = [
        f"{b.obj.path}: {b.kind.value}: {b.old_value!r} to {b.new_value!r}"
        for b in griffe.find_breaking_changes(old, new)
    ]
    # griffe lets these two pass, though `from invar import *` and `except ValueError` would notice.
    for name in map(str, old.exports or ()):
        if name not in (new.exports or ()):
            found.append(f"invar.{name}: Left out of __all__")
        elif old[name].is_class and new[name].is_class and (gone := _bases(old[name]) - _bases(new[name])):
            found.append(f"invar.{name}: Base class was removed: {', '.join(gone)}")
    return found


def _bases(cls: griffe.Class) -> set[str]:
    return {str(base) for c in [cls, *cls.mro()] for base in c.bases if not str(base).startswith("_")}


def _load(stubs: Path) -> Any:
    return griffe.load("invar", search_paths=[stubs], try_relative_path=False, allow_inspection=False)

"""Puts the invar binary into the wheel, as a script, so that installing it puts `invar` on the PATH.

INVAR_WHEEL_BINARY names a binary that is built already, and INVAR_WHEEL_PLATFORM its wheel's platform tag.
Otherwise the binary is built from the checkout. Where that cannot be done the wheel has none, and the
package looks for one on the PATH.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags


class BinaryHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        binary = os.environ.get("INVAR_WHEEL_BINARY") or self._build(Path(self._scratch.name))
        if binary is None:
            return
        platform = os.environ.get("INVAR_WHEEL_PLATFORM") or next(iter(platform_tags()))
        build_data["tag"], build_data["pure_python"] = f"py3-none-{platform}", False
        build_data["shared_scripts"][os.path.abspath(binary)] = "invar" + ".exe" * platform.startswith("win")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _build(self, folder: Path) -> str | None:
        checkout, go, binary = Path(self.root).parent, shutil.which("go"), str(folder / "invar")
        if go is None or not (checkout / "cmd" / "invar").is_dir():
            why = "Go or invar's Go source is missing"
        elif subprocess.call([go, "build", "-ldflags=-s -w", "-o", binary, "./cmd/invar"], cwd=checkout):
            why = "go build failed"  # an old Go must not keep the rest of the package from installing
        else:
            return binary
        self.app.display_warning(f"{why}, so the package will use an invar on the PATH")
        return None

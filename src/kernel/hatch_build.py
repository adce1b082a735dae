"""Compiles the kernel while a wheel is built. Where that fails, the wheel is pure Python."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = Path(__file__).parent
TARGET = "hushcount/geometry/_kernel.abi3.so"
# The kernel keeps integers in the result's floats until those are final, hence the aliasing.
FLAGS = ["-std=c11", "-O3", "-fno-strict-aliasing", "-fvisibility=hidden", "-fPIC"]


def compile_kernel(output: Path) -> None:
    """With GCC or Clang. `CC` and `CFLAGS` are honoured."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    command = shlex.split(compiler)
    if "CC" not in os.environ and not shutil.which(command[0]):
        command = ["cc"]  # Python itself was built elsewhere
    command += [*FLAGS, *shlex.split(os.environ.get("CFLAGS", ""))]
    command += ["-I", sysconfig.get_path("include")]
    if sys.platform == "darwin":
        command += ["-bundle", "-undefined", "dynamic_lookup"]
    else:
        command.append("-shared")
    command += [*map(str, sorted(SOURCES.glob("*.c"))), "-o", str(output)]
    subprocess.run(command, check=True)


class KernelHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if sys.platform == "win32":
            return
        built = Path(self._folder.name) / "kernel.so"
        try:
            compile_kernel(built)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"hushcount will decode with NumPy, which is slower: {error}")
            return
        if version == "editable":
            in_place = SOURCES.parent / TARGET
            in_place.unlink(missing_ok=True)  # a running program may have the old one loaded
            shutil.copy(built, in_place)
            return
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["force_include"][str(built)] = TARGET
        build_data["pure_python"] = False
        build_data["tag"] = f"cp311-abi3-{platform}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()


if __name__ == "__main__":
    compile_kernel(Path(sys.argv[1]) / TARGET)

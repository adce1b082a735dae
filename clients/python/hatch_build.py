"""Ships the repository's src/hushcount/device as the package hushcount_client."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "hushcount_client"
LEFT_OUT = "bridge.py"  # it imports the library


class ModulesHook(BuildHookInterface):
    def initialize(self, version, build_data):
        root = Path(self.root)
        is_sdist = (root / "PKG-INFO").exists()
        source = root / PACKAGE if is_sdist else root.parent.parent / "src/hushcount/device"
        if not (source / "__init__.py").exists():
            raise FileNotFoundError(
                f"{source} is missing; build from a whole checkout, or an sdist"
            )
        for module in sorted(source.rglob("*.py")):
            if module.name != LEFT_OUT:
                inside = module.relative_to(source).as_posix()
                build_data["force_include"][str(module)] = f"{PACKAGE}/{inside}"

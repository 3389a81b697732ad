"""Names of a package that are imported on first use."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def on_first_use(package: str, modules: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A ``__getattr__`` for `package` that gives these of its modules, and these of their names."""

    def find(name: str) -> Any:
        for module, names in modules.items():
            if name == module or name in names:
                found = import_module(f"{package}.{module}")
                return found if name == module else getattr(found, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find

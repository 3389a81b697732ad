"""What a tutorial defines, without the rest of it."""

import ast
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "tutorials"


def defined(number, name):
    [path] = FOLDER.glob(f"{number}_*.py")
    tree, namespace = ast.parse(path.read_text("utf-8")), {}
    kinds = ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef
    tree.body = [statement for statement in tree.body if isinstance(statement, kinds)]
    exec(compile(tree, path, "exec"), namespace)
    return namespace[name]

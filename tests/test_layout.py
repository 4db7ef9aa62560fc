"""A folder's ``__init__.py`` is its only door. import-linter checks the direction of imports."""

import ast
from pathlib import Path

import sklearn_robust_mbc


def test_no_import_reaches_into_a_folder_or_takes_a_private_name():
    imports = [
        (path.name, node.module, alias.name)
        for path in Path(sklearn_robust_mbc.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level and node.module
        for alias in node.names
    ]
    assert len(imports) > 100
    assert [entry for entry in imports if "." in entry[1] or entry[2].startswith("_")] == []


def test_no_statement_packs_several_assignments():
    packed = [
        (path.name, node.lineno)
        for path in Path(sklearn_robust_mbc.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Tuple)
        and isinstance(node.value, ast.Tuple)
    ]
    assert packed == []

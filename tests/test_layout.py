import ast
import tomllib

import pytest

from support import ROOT

MAY_IMPORT = {
    "networks": set(),
    "controllers": {"networks"},
    "analysis": {"networks"},
    "cosim": {"networks", "controllers", "analysis"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_packages_import_only_what_lies_below_them(package):
    found = set()
    for path in (ROOT / package).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not (node.module or "").startswith("roadblock"), path
                if node.level == depth:
                    found.add(node.module.partition(".")[0])
    assert found == MAY_IMPORT[package]


def test_the_wheel_lists_every_folder():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [
        p
        for name in MAY_IMPORT
        for p in (ROOT / name).rglob("*")
        if p.suffix in (".py", ".toml", ".html")
    ]
    assert {".".join(("roadblock", *p.parent.relative_to(ROOT).parts)) for p in files} == set(
        listed
    )

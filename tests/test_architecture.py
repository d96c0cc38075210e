"""The structure that docs/developing.md describes."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

from tests.shops import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in ("transient", "dashboard")
    for path in (ROOT / folder).rglob("*.py")
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}


def imports(tree):
    """The project's modules that are imported anywhere in a tree, annotations included."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{each.name}" for each in node.names)
            yield from MODULES.keys() & {name if name in MODULES else node.module for name in names}
        elif isinstance(node, ast.Import):
            yield from MODULES.keys() & {each.name for each in node.names}


def test_imports_run_one_way():
    """The layers are in pyproject.toml."""
    program = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    linted = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, encoding="utf-8")
    assert linted.returncode == 0, linted.stdout + linted.stderr
    assert " 0 broken" in linted.stdout


def test_no_modules_form_a_cycle():
    """A result may import the report inside a method. The command that serves the dashboard imports that."""
    graph = {name: set(imports(tree)) - {"dashboard.server"} for name, tree in TREES.items()}
    for name in (each for each in TREES if each.startswith("transient.results.")):
        at_top = [node for node in TREES[name].body if not isinstance(node, ast.ClassDef)]
        graph[name] = {each for each in graph[name] if not each.startswith("transient.report")}
        graph[name] |= set(imports(ast.Module(at_top, [])))
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_dashboard_imports_the_library_through_its_packages():
    used = {each for name, tree in TREES.items() if name.startswith("dashboard") for each in imports(tree)}
    assert [each for each in used if each.startswith("transient") and MODULES[each].name != "__init__.py"] == []


def test_no_two_classes_share_a_name():
    classes = (node for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in Counter(each.name for each in classes).items() if count > 1] == []

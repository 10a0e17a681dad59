"""No import runs upward or in a circle, and the experiments keep out of the solver's internals."""

import ast
from pathlib import Path

import pytest

import papex_nb
from tests.import_graph import ImportGraph, inside

# Each list runs from low to high. A part may import only those before it.
LAYERS = [
    "problems",
    "projection",
    "methods",
    "solver_file",
    "solver",
    "solving",
    "scipy_interface",
]
METHOD_LAYERS = ["methods.core", "methods.paper", "methods.fast"]


@pytest.fixture(scope="module")
def graph():
    return ImportGraph(Path(__file__).parents[1], ["papex_nb", "experiments"])


def solver_parts(*names):
    return [f"papex_nb.{name}" for name in names]


def nodes(graph, package):
    for module in graph.modules(package):
        for node in ast.walk(graph.trees[module]):
            yield module, node


def test_no_files_or_folders_import_each_other_in_a_circle(graph):
    assert graph.circle() is None


def test_the_solver_knows_nothing_of_the_experiments_or_their_storage(graph):
    assert graph.route(["papex_nb"], ["experiments", "h5py"]) is None


def test_neither_package_imports_the_tests(graph):
    assert graph.route(["papex_nb", "experiments"], ["tests"]) is None


@pytest.mark.parametrize("layers", [LAYERS, METHOD_LAYERS], ids=["solver", "methods"])
def test_no_layer_imports_a_higher_one(graph, layers):
    parts = solver_parts(*layers)
    for height in range(1, len(parts)):
        assert graph.route(parts[:height], parts[height:]) is None


def test_the_verifier_is_independent_of_the_code_that_it_checks(graph):
    verifier = solver_parts("certificate", "verification")
    assert graph.route(verifier, solver_parts("methods", "projection")) is None


def test_the_parts_that_these_rules_name_exist(graph):
    named = solver_parts(*LAYERS, *METHOD_LAYERS, "certificate", "verification")
    assert set(named) <= graph.trees.keys()


def top_of_experiments(graph):
    return {module for module in graph.modules("experiments") if module.count(".") == 1}


def test_every_file_at_the_top_of_the_experiments_is_a_command(graph):
    for module in top_of_experiments(graph) - graph.folders:
        assert "if __name__ == '__main__':" in ast.unparse(graph.trees[module]), module


def test_the_shared_folders_import_no_command(graph):
    top = top_of_experiments(graph)
    shared = {folder for folder in top & graph.folders if f"{folder}.__main__" not in graph.trees}
    assert "experiments.harness" in shared
    assert graph.route(shared, top - shared) is None


def test_the_experiments_import_only_the_public_package_and_the_toolkit(graph):
    for module in graph.modules("experiments"):
        used = {other for other in graph.imports[module] if inside(other, "papex_nb")}
        assert used <= {"papex_nb", "papex_nb._toolkit"}, module


def test_the_experiments_reach_no_internals_through_attributes(graph):
    private = set()
    for _, node in nodes(graph, "papex_nb"):
        match node:
            case (
                ast.FunctionDef(name=name)
                | ast.Attribute(attr=name, ctx=ast.Store())
                | ast.Name(id=name, ctx=ast.Store())
            ) if name.startswith("_") and not name.endswith("__"):
                private.add(name)
    assert private
    for module, node in nodes(graph, "experiments"):
        match node:
            case ast.Attribute(value=ast.Name(id="self")):
                pass
            case ast.Attribute(value=ast.Name(id="px" | "papex_nb"), attr=name):
                assert name in papex_nb.__all__ or name.endswith("__"), f"{module}:{node.lineno}"
            case ast.Attribute(attr=name):
                assert name not in private, f"{module}:{node.lineno}"


def planted_graph(root, files):
    for name, text in files.items():
        path = root / "p" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return ImportGraph(root, ["p"])


@pytest.mark.parametrize(
    "files",
    [
        {"a.py": "import p.b", "b.py": "def late():\n    from . import a"},
        {"__init__.py": "from .a import name", "a.py": "from p import other"},
        {"x/a.py": "from ..y import b", "y/b.py": "", "y/c.py": "import p.x.d", "x/d.py": ""},
    ],
    ids=["files", "a package and its file", "folders alone"],
)
def test_a_planted_circle_is_found(tmp_path, files):
    assert len(planted_graph(tmp_path, files).circle()) == 2


def test_a_planted_route_is_found_through_a_module_between(tmp_path):
    files = {"low/a.py": "from p import b", "b.py": "from p.high.c import name", "high/c.py": ""}
    graph = planted_graph(tmp_path, files)
    assert graph.route(["p.low"], ["p.high"]) == "p.low.a -> p.b -> p.high.c"
    assert graph.route(["p.high"], ["p.low"]) is None
    assert graph.circle() is None

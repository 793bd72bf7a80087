"""A file's path tells what it may import, and each name stands for one thing."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import enso_recon as er

PACKAGE = Path(er.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.stem.startswith("__")
}
LOOSE = ["errors", "machine", "progress", "regions", "storage"]
READING = ["reading.axes", "reading.netcdf"]
MODELLING = ["series", "observations", "chen_zhang", "models"]
SCIENCE = [*MODELLING, "reconstruction", "forecast", "comparison"]
# The report computes no skill, so of the science it reads only what names and orders results.
NAMES_AND_ORDER = [
    "chen_zhang.parameters",
    "comparison.__init__",
    "comparison.ranking",
    "comparison.scored_statistics",
    "forecast.__init__",
    "models.registry",
    "observations.events",
    "reconstruction.__init__",
]
MAY_IMPORT = {
    **{name: [] for name in LOOSE},
    "series": [],
    "reading": ["series"],
    "reading.grids": ["series", *READING],
    "reading.tables": ["series", *READING],
    "providers": ["series", "reading"],
    "observations": ["series", "reading"],
    "chen_zhang": ["series"],
    "models": ["series", "observations", "chen_zhang"],
    "reconstruction": MODELLING,
    "forecast": MODELLING,
    "comparison": MODELLING,
    "plot": [*SCIENCE, "reading.axes", "reading.grids.tropics"],
    "report": ["series", *NAMES_AND_ORDER, "plot.catalogue"],
    "pipeline": [*SCIENCE, "reading", "providers", "plot", "report"],
    "cli": [*SCIENCE, "reading", "providers", "plot", "report", "pipeline"],
}


def imports_of(tree):
    """Our modules that it imports at any depth, or names in a string as `import_module` would."""
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names = re.findall(r"^enso_recon\.[\w.]*\w", node.value)
        for name in (n.removeprefix("enso_recon.") for n in names if n.startswith("enso_recon.")):
            if name != "__version__":
                yield name if name in MODULES else name.rpartition(".")[0] or name


def is_within(name, packages):
    return f"{name}.".startswith(tuple(f"{package}." for package in packages))


def layer_of(name):
    return max((layer for layer in MAY_IMPORT if is_within(name, [layer])), key=len)


def upward_imports(name, tree):
    allowed = [*MAY_IMPORT[layer_of(name)], *LOOSE]
    foreign = (other for other in imports_of(tree) if layer_of(other) != layer_of(name))
    return [other for other in foreign if not is_within(f"{other}.__init__", allowed)]


def test_imports_run_one_way():
    found = {name: upward_imports(name, tree) for name, tree in MODULES.items()}
    assert {name: others for name, others in found.items() if others} == {}


@pytest.mark.parametrize(
    "code",
    [
        "from enso_recon.models.registry import MODELS",
        "def late():\n    from enso_recon.models import registry",
        "if TYPE_CHECKING:\n    import enso_recon.models.registry",
        "CONSTRUCTOR = 'enso_recon.models.registry:construct'",
    ],
)
def test_an_upward_import_is_found_however_it_is_written(code):
    assert upward_imports("chen_zhang.modes", ast.parse(code)) == ["models.registry"]


@pytest.mark.parametrize(
    ("modules", "needed"),
    [
        ("cli.workflow pipeline.audit pipeline.snapshots pipeline.jobs", set()),
        ("cli.analyses pipeline.steps.observing pipeline.steps.reporting", {"xarray"}),
        (
            "plot.route_figures plot.curve_figures plot.score_figures plot.run_figures",
            {"xarray", "matplotlib"},
        ),
    ],
)
def test_each_kind_of_process_starts_without_the_libraries_that_it_does_not_use(modules, needed):
    imports = ", ".join(f"enso_recon.{module}" for module in modules.split())
    call = [sys.executable, "-c", f"import sys, {imports}; print(*sys.modules)"]
    imported = set(subprocess.check_output(call, text=True).split())
    slow = {"xarray", "numba", "matplotlib", "scipy.special", "scipy.linalg", "scipy.sparse"}
    assert imported & slow == needed


def test_no_modules_import_each_other_even_late():
    graph = {name: set(imports_of(tree)) - {name} for name, tree in MODULES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == MODULES.keys()


def test_no_two_modules_have_one_name():
    counts = Counter(name.rpartition(".")[2] for name in MODULES)
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_two_classes_types_or_functions_have_one_name():
    # A command and a figure are named after the call whose result they give.
    def shared_names(name, tree):
        for node in tree.body:
            if isinstance(node, ast.Assign):
                yield from (re.findall(r"^[A-Z][a-z]\w*(?= =)", ast.unparse(node)))
            elif isinstance(node, ast.ClassDef) or (
                isinstance(node, ast.FunctionDef) and not is_within(name, ["cli", "plot"])
            ):
                yield node.name

    counts = Counter(each for module in MODULES.items() for each in shared_names(*module))
    assert [name for name, count in counts.items() if count > 1 and name[0] != "_"] == []

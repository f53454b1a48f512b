import ast
import functools
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import ridefair
from ridefair.cli.main import build_parser

PACKAGE = Path(ridefair.__file__).parent
# Modules and packages, each of which imports only from those before it.
BASE = ["version", "errors", "choices", "records", "limits", "progress", "compiled", "interrupts", "seeds"]
MATHS = [
    "market",
    "routing",
    "curves",
    "flow",
    "dispatch",
    "street",
    "pay",
    "evaluation",
    "learning",
    "planning",
    "trials",
]
OUTER = [
    "store",
    "tables",
    "trips",
    "folders",
    "operating",
    "report",
    "runtime",
    "service",
    "jobs",
    "api",
    "figures",
    "cli",
]
LAYERS = [*BASE, *MATHS, *OUTER, "__init__", "__main__"]
DOORS = {
    "dask": ("runtime/", "jobs/"),
    "distributed": "runtime/",
    "highspy": "flow/highs.py",
    "osqp": "pay/quadratic.py",
    "numcodecs": "store/groups.py",
    "zarr": "store/groups.py",
    "msgspec": ("store/plain.py", "service/bodies.py"),
    "starlette": "service/",
    "pyogrio": "tables/geodata.py",
    "osmium": "tables/road_files/openstreetmap.py",
    "uvicorn": "service/server.py",
}


@functools.cache
def nodes(folder):
    """Every import and attribute, with its file."""
    return [
        (file.relative_to(folder).as_posix(), node)
        for file in folder.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom | ast.Attribute)
    ]


def imports(folder=PACKAGE):
    for file, node in nodes(folder):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                yield (
                    file,
                    (f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name).split("."),
                )


def layer(file):
    return LAYERS.index(file.split("/")[0].removesuffix(".py"))


def test_imports_flow_one_way():
    assert {path.stem for path in PACKAGE.iterdir() if path.name not in ("__pycache__", "py.typed")} == set(LAYERS)
    assert [(file, name) for file, name in imports() if name[0] == "ridefair" and layer(name[1]) > layer(file)] == []


def test_the_street_needs_nothing_of_dispatch_by_the_slot():
    assert [file for file, name in imports(PACKAGE / "street") if name[:2] == ["ridefair", "dispatch"]] == []


def test_no_package_takes_a_public_name():
    assert set(LAYERS) & set(ridefair.__all__) == {"figures"}


def test_each_engine_has_one_door_and_the_maths_knows_no_files():
    assert [(file, name[0]) for file, name in imports() if not file.startswith(DOORS.get(name[0], ""))] == []
    outside = {"polars", "pandas", "fsspec", "pathlib", "os", "rich", "argparse"}
    assert [(file, name[0]) for file, name in imports() if layer(file) < layer("store") and name[0] in outside] == []


def test_no_private_attribute_of_another_object_is_used():
    private = [
        (file, ast.unparse(node))
        for file, node in nodes(PACKAGE)
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr) and ast.unparse(node.value) != "self"
    ]
    assert [
        use for use in private if not use[1].endswith(("._replace", "._asdict", "._fields"))
    ] == []  # A tuple's are public.


@pytest.mark.parametrize("folder", ["workflows", "cluster"])
def test_the_examples_need_only_public_names(folder):
    folder = Path(__file__).parents[1] / folder
    used = {name[1] for _, name in imports(folder) if name[0] == "ridefair" and name[1:]}
    used |= {n.attr for _, n in nodes(folder) if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "ridefair"}
    assert used <= set(ridefair.__all__)


def test_help_imports_nothing_heavy():
    code = "import sys; from ridefair.cli.main import build_parser; build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "dask", "polars", "numba"} & set(loaded)


def test_every_command_s_help_has_an_example_that_parses():
    import shlex

    parser = build_parser()
    for name, command in parser._subparsers._group_actions[0].choices.items():
        example = command.format_help().split("example:\n")[1].splitlines()[0]
        assert shlex.split(example)[:2] == ["ridefair", name]
        assert callable(parser.parse_args(shlex.split(example)[1:]).run)


@pytest.mark.parametrize("name", ridefair.__all__)
def test_every_public_name_is_there(name):
    assert getattr(ridefair, name) is not None


def test_every_library_that_is_imported_is_declared_and_the_plain_install_needs_each():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    def names(requirements):
        return {re.split(r"[^\w-]", each)[0].replace("-", "_") for each in requirements}

    required, extras = names(project["dependencies"]), project["optional-dependencies"]
    imported = {name[0] for _, name in imports()} - set(sys.stdlib_module_names) - {"ridefair"}
    assert imported - required - names(extras["s3"] + extras["serve"]) == {"distributed"}  # Dask's extra.
    # The dashboard and its server, whose log is quieted; and the time zones, which are read as files.
    assert required - imported == {"bokeh", "tornado", "tzdata"}

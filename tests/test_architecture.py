import ast
import subprocess
import sys
from pathlib import Path

import pytest

import ridefair
from ridefair.cli.main import build_parser

PACKAGE = Path(ridefair.__file__).parent
LAYERS = [
    "market",
    "curves",
    "dispatch",
    "pay",
    "evaluation",
    "learning",
    "planning",
    "tables",
    "trips",
    "store",
    "report",
    "graphs",
    "api",
    "cli",
]
DOORS = {
    "dask": "graphs/",
    "distributed": "graphs/",
    "highspy": "dispatch/highs.py",
    "osqp": "pay/quadratic.py",
    "zarr": "store/groups.py",
}


def imports():
    for file in PACKAGE.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                    yield file.relative_to(PACKAGE).as_posix(), name.split(".")


def test_imports_flow_one_way():
    between = [(file, name[1]) for file, name in imports() if name[0] == "ridefair" and name[1:] and name[1] in LAYERS]
    assert between
    assert [(file, used) for file, used in between if LAYERS.index(used) > LAYERS.index(file.split("/")[0])] == []


def test_each_engine_has_one_door_and_the_maths_knows_no_files():
    assert [(file, name[0]) for file, name in imports() if not file.startswith(DOORS.get(name[0], ""))] == []
    maths = tuple(LAYERS[: LAYERS.index("tables")])
    outside = {"polars", "pandas", "fsspec", "pathlib", "os", "rich", "argparse"}
    assert [(file, name[0]) for file, name in imports() if file.startswith(maths) and name[0] in outside] == []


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

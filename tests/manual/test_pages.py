"""Every command and snippet of the manual, run in order on small files that stand in for the real ones.

Fleets are cut to a hundredth, simulations to two days, training to its least and a loop over levels to one,
and ports are moved to free ones. `stand-ins/` has the programs that cannot run here.
"""

import datetime
import json
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import nbclient
import nbformat
import polars as pl
import pytest

from ridefair.cli.main import build_parser
from ridefair.service.routes import ROUTES
from ridefair.trips.generate import generate_city, generate_trips
from tests.cluster.processes import ROOT, Processes, free_port
from tests.manual.shell import run_script
from tests.points import cases as river

PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if re.search("```(sh|py)", page.read_text())
]
# A command that runs until it is stopped goes on in the background, once it has said that it is ready.
ENDLESS = r"^(?=ridefair serve|ridefair cluster (?:start|join)|PORT=\d+ cluster/ssh\.sh)"
IN_A_HURRY = (
    f"import sys; sys.path.append({str(ROOT)!r}); import tests.hurry; (_ := tests.hurry.hurrying()).__enter__()\n"
)
IN_THE_BACKGROUND = """
started() {
    log=$(mktemp -p .)
    env "$@" > $log 2>&1 &
    until grep -qE 'Serving|Workers' $log; do kill -0 $! || { cat $log >&2; exit 1; }; sleep 0.2; done
}
"""


def moved_to(city, table):
    moves = {"manhattan": {"_lon": -84.0, "_lat": -9.26}, "san_francisco": {"_lon": -132.425, "_lat": -12.23}}[city]
    return table.assign(**{name: table[name] + moves[name[-4:]] for name in table if name[-4:] in moves})


def write_stand_ins(folder):
    def trips(first_day, days, hours):
        made = generate_trips(0, days, 120, hours, 4, first_day)
        return made.with_columns(pl.col("PULocationID", "DOLocationID").replace(1, 13))

    for name in ("yellow_tripdata_2019-06.parquet", "trips.parquet"):
        trips(datetime.date(2019, 6, 3), 20, (19, 21)).write_parquet(folder / name)
    outlines = json.loads(generate_city(0, 4).geojson())
    for zone, feature in zip((13, 2, 3, 4), outlines["features"], strict=True):
        feature["properties"] = {"LocationID": zone}
    with zipfile.ZipFile(folder / "taxi_zones.zip", "w") as archive:
        archive.writestr("taxi_zones.geojson", json.dumps(outlines))
    trips(datetime.date(2023, 1, 17), 8, (15, 21)).write_parquet(folder / "green_tripdata_2023-01.parquet")
    named = trips(datetime.date(2022, 3, 1), 1, (8, 20)).with_columns(vehicle_id=pl.int_range(pl.len()) % 9)
    named.write_parquet(folder / "chicago.parquet")
    for city in ("manhattan", "san_francisco"):
        table = moved_to(city, river.trips(days=5, a_day=150))
        table.assign(vehicle=table.index % 20).to_parquet(folder / f"{city}_trips.parquet")
        moved_to(city, river.links()).to_csv(folder / f"{city}_roads.csv", index=False)
    for name in ("workflows", "cluster"):
        (folder / name).symlink_to(ROOT / name)


def hurried(text):
    """Python's plans. The shell hurries the commands."""
    return re.sub(r"(ridefair\.plan\(market\b[^()\n]*)\)", r'\1, effort="quick")', text)


def script_of(page, folder):
    """The page's commands. Its Python goes into a file, which is to run after them."""
    text, ports = re.sub(r"\b([2-8]0)00\b(?![.:-])", r"\1", page.read_text(encoding="utf-8")), {}
    text = re.sub(r"\b(?:8080|87[89]\d)\b", lambda port: ports.setdefault(port[0], str(free_port())), text)
    text = text.replace("2008-05-30", "2026-03-05")
    text = re.sub(r"--(days|rehearsals) \d+", r"--\1 2", text)
    text = hurried(re.sub(r"--drivers (1700|200|240|300)\b", "--drivers 20", text).replace("(0.6, 1.0, 1.4)", "(0.6,)"))
    blocks = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
    commands, code = ("".join(block for own, block in blocks if own == kind) for kind in ("sh", "python"))
    (folder / "snippets.py").write_text(f"{IN_A_HURRY}{code}" if "ridefair.plan(" in code else code)
    return IN_THE_BACKGROUND + re.sub(ENDLESS, "started ", commands, flags=re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_commands_and_code_run(tmp_path, page):
    if "curl " in page.read_text(encoding="utf-8") and not shutil.which("curl"):
        pytest.skip("there is no curl on PATH")
    write_stand_ins(tmp_path)
    run_page(tmp_path, page)


def run_page(tmp_path, page):
    path = [Path(__file__).with_name("stand-ins"), Path(sys.executable).parent, os.environ["PATH"]]
    env = {"PATH": os.pathsep.join(map(str, path)), "CLONE": str(ROOT), "no_proxy": "127.0.0.1"}
    env["XDG_CONFIG_HOME"] = str(tmp_path / ".config")
    with Processes(tmp_path) as processes:
        env |= dict.fromkeys(("HEAD", "OTHER"), "127.0.0.1")
        script = run_script(processes, script_of(page, tmp_path), env)
        assert script.popen.returncode == 0, script.out[-2000:] + script.err[-4000:]
        processes.start(sys.executable, "snippets.py", env=env).ends(0)


def test_the_notebook_runs_and_shows_its_results_as_tables(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    notebook = nbformat.read(ROOT / "docs/tour.ipynb", 4)
    for cell in notebook.cells:
        cell.source = hurried(cell.source)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [cell.outputs[-1].data.get("text/html", "") for cell in notebook.cells if cell.cell_type == "code"]
    assert sum("<table" in html for html in shown) == 4
    assert sum("<table" in html and "Nearest car" in html for html in shown) == 2


def test_the_site_builds_with_its_maths_its_search_and_its_api_and_fails_on_a_broken_link(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "README.md", tmp_path)
    build = (sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "docs", "site")
    with Processes(tmp_path) as processes:
        processes.start(*build).ends(0)
        method, api, search = (
            (tmp_path / "site" / name).read_text() for name in ("method.html", "api.html", "searchindex.js")
        )
        assert "<math" in method and "\\varphi" not in method
        assert "ridefair.StreetDispatcher.match" in api and "elast" in search
        with (tmp_path / "docs/glossary.md").open("a") as page:
            page.write("\n[One](nowhere.md), and [two](method.md#nothing).\n")
        assert processes.start(*build).ends(1).err.count("xref_missing") == 2


def test_the_guide_for_booking_systems_names_every_field():
    page = set(re.findall(r"\w+", " ".join(re.findall("`[^`\n]+`", (ROOT / "docs/booking-system.md").read_text()))))
    for name, route in ROUTES.items():
        assert {
            name,
            *route.fields,
            *route.tables,
            *(each for table in route.tables.values() for each in table),
        } <= page


def test_the_readme_s_list_of_pages_is_whole():
    listed = re.findall(r"\(docs/([^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert set(listed) == {file.name for file in ROOT.glob("docs/*.*")} - {"index.md", "conf.py"}


def test_the_demo_opens_on_the_nearest_car_and_the_examples_of_help_follow_on_from_it(tmp_path):
    """From the wheel, if RIDEFAIR_WHEEL names a folder that it is installed in."""
    env = {"PYTHONPATH": os.environ["RIDEFAIR_WHEEL"]} if "RIDEFAIR_WHEEL" in os.environ else {}
    with Processes(tmp_path) as processes:
        demo = processes.ridefair("demo", "--workers", 2, "--dashboard-address", 0, env=env).ends(0)
    compared = json.loads((tmp_path / "ridefair-demo/street-friday/summary.json").read_text())["against_nearest"]
    revenue = compared["revenue_on_shift"]
    assert demo.out.startswith("This city is made up")
    assert re.search(rf"Revenue within shifts +{revenue['plan']:,.0f} +{revenue['status_quo']:,.0f}", demo.out)
    assert demo.out.count("from its tables: passed") == 3
    for folder in ("street", "street-friday", "market", "run", "run-friday", "live", "live-friday"):
        assert (tmp_path / "ridefair-demo" / folder / "report.html").exists()
    assert demo.err.count("training") == 2 and "trial" not in demo.err

    commands = build_parser()._subparsers._group_actions[0].choices
    commands = [each for name, each in commands.items() if name not in ("demo", "cluster")]
    commands += [
        each for trial in commands if trial._subparsers for each in trial._subparsers._group_actions[0].choices.values()
    ]
    examples = "\n".join(dict.fromkeys(each.epilog.split("\n")[-1].strip() for each in commands))
    # A smaller fleet and fewer days make them quick.
    examples = examples.replace("--hours 17:00-20:00", "--hours 17:00-20:00 --drivers 30 --dates :2025-03-06").replace(
        "17:00-20:00", "17:00-19:00"
    )
    (tmp_path / "examples.md").write_text(f"```sh\n{examples}\n```")
    run_page(tmp_path, tmp_path / "examples.md")
    assert json.loads((tmp_path / "result/summary.json").read_text())["blocks_used"] > 0

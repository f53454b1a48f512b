import contextlib
import functools
import shutil
from pathlib import Path

import pytest

import ridefair
from ridefair.trips.generate import write_city
from tests.report.cities import city, orders_of

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    return ridefair.plan(city(), tmp_path_factory.mktemp("run"), commission=0.1, parquet=True, geojson=True)


@pytest.fixture(scope="session")
def live(tmp_path_factory):
    return ridefair.plan(city(geography="points"), tmp_path_factory.mktemp("live"), dispatch="live")


@pytest.fixture(scope="session")
def replayed(run, tmp_path_factory):
    return ridefair.replay(run, orders_of(run.market), tmp_path_factory.mktemp("replay"), parquet=True)


@pytest.fixture(scope="session")
def compared(tmp_path_factory):
    out, what_if = tmp_path_factory.mktemp("compare"), [{}, {"drivers": 0.5}]
    return ridefair.compare(city(), out, prices=["optimal", "tariff"], what_if=what_if, parquet=True)


@pytest.fixture(scope="session")
def learned(tmp_path_factory):
    options = {"learner": ["pooled", "thompson"], "replications": 2, "what_if": [{}, {"rate": 2}]}
    return ridefair.learn(city(), tmp_path_factory.mktemp("learn"), days=3, parquet=True, **options)


@pytest.fixture(scope="session")
def trips(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("trips"), zones=6)


@pytest.fixture(scope="session")
def backtested(trips, tmp_path_factory):
    options = {"hours": "18:00-18:30", "dispatch": "committed", "prices": "optimal", "parquet": True}
    return ridefair.backtest(
        trips[0], tmp_path_factory.mktemp("backtest"), test_days=3, valuations="gaussian", **options
    )


@pytest.fixture(scope="session")
def beliefs(run, tmp_path_factory):
    quotes = orders_of(run.market).rename(columns={"value": "price"}).assign(day="2025-03-03", accepted=1)
    beliefs = ridefair.update(run.market, quotes, tmp_path_factory.mktemp("beliefs"))
    ridefair.write_report(beliefs)
    return beliefs


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=found, args=OFFLINE)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def tab(browser):
    """Gives a tab that tests use in turn, since a new one costs four times as much as drawing a report in it."""
    return functools.cache(lambda bypass_csp: browser.new_page(bypass_csp=bypass_csp, offline=True))


@pytest.fixture
def visit(tab):
    """Opens a folder's report. The test fails if a page complains, fetches anything or scrolls sideways."""
    faults = []

    def open_report(folder, width=1400):
        address = (Path(getattr(folder, "path", folder)) / "report.html").as_uri()
        # Without its security policy, the page shows that it asks for nothing, and not only that it is stopped.
        page = tab(width < 1400)
        page.set_viewport_size({"width": width, "height": 900})
        for event, listener in {
            "console": lambda said: said.type in ("error", "warning") and faults.append(said.text),
            "pageerror": lambda error: faults.append(str(error)),
            "request": lambda sent: sent.url.startswith((address, "data:")) or faults.append(sent.url),
        }.items():
            page.on(event, listener)
            leaving.callback(page.remove_listener, event, listener)
        leaving.callback(page.goto, "about:blank")
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    with contextlib.ExitStack() as leaving:
        yield open_report
    assert faults == []

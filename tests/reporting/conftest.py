import shutil

import pytest

NO_CALLS_HOME = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("needs chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=executable, args=NO_CALLS_HOME)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Open an HTML file offline. The test fails if it asks for anything else or logs an error."""
    context = browser.new_context(offline=True)
    faults = []

    def opened(path, width=1000):
        page, address = context.new_page(), path.as_uri()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("request", lambda sent: sent.url == address or faults.append(sent.url))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert [fault for fault in faults if not fault.startswith("data:")] == []

"""The manual's examples, in the order of the README's table, and its links."""

import re
import sys

from conftest import REPOSITORY, free_port, run

README = REPOSITORY / "README.md"
PAGES = [README, *(REPOSITORY / page for page in re.findall(r"^\| \[.*?\]\((docs/.*?)\)", README.read_text(), re.M))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def test_the_manuals_commands_run_in_order(start, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    settings = {"RESIDEX_LISTEN": address, "RESIDEX_SERVER": address}
    blocks = [block for page in PAGES for block in BLOCK.findall(page.read_text())]
    for language, code in blocks:
        if language == "toml":
            (tmp_path / "plan.toml").write_text(code)
        elif language == "python":
            run(sys.executable, "-c", code, cwd=tmp_path, env=settings)
        elif language == "sh" and code.startswith("residex-server serve"):
            command = f"cd '{tmp_path}' && exec {code.replace(':8080', ':0')}"
            start("console on", "bash", "-c", command, env=settings)
        elif language == "sh":
            run("bash", "-euo", "pipefail", "-c", code, cwd=tmp_path, env=settings)
        else:
            assert language in ("shell", "text", "r"), code
    assert (tmp_path / "series/2018/emigration/release/table_protected.csv").exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_page_is_listed_and_every_link_leads_somewhere():
    assert sorted(PAGES[1:]) == sorted((REPOSITORY / "docs").glob("*.md"))
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {path}#{anchor}"

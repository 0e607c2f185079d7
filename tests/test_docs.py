import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import andi_elm
import harness

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


@pytest.mark.parametrize("package", [andi_elm, harness])
def test_the_api_page_has_every_public_name_and_argument(package):
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in package.__all__:
        assert re.search(rf"[`.]{name}\b", page), name
        if inspect.isfunction(function := getattr(package, name)):
            arguments = re.search(rf"`{name}\((.*?)\)`", page)[1]
            shown = re.findall(r"(?:^|, )(\w+)", arguments)
            assert shown == list(inspect.signature(function).parameters), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]


def test_the_examples_run(cli):
    shutil.copytree(ROOT / "examples", "examples")
    for page in ("data/README.md", "docs/leaderboards.md", "docs/predict.md", "docs/python.md"):
        for line in "".join(examples(page, "sh")).splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "andi-elm"
            cli(*arguments)
        for code in examples(page, "python"):
            exec(code, names := {})
            for test in (value for name, value in names.items() if name.startswith("test_")):
                test()

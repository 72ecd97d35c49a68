"""The examples in the README and the manual, run in order in an empty project."""

import re
import shlex
import shutil

import pytest

from tests.support import ROOT, command, python

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if re.search("^```(pycon|console)", page.read_text(), re.MULTILINE)
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    (tmp_path / "generated").mkdir()
    (tmp_path / "generated" / "__init__.py").touch()  # ahead of the checkout's own
    session = ""
    for language, text in BLOCK.findall(page.read_text()):
        if language in ("python", "xpp", "csv"):
            (tmp_path / re.match(r"# file: (\S+)", text)[1]).write_text(text)
        elif language == "pycon":
            session += f"{text}\n"
        elif language == "console":
            for entry in text.split("$ codegen ")[1:]:
                line, _, expected = entry.partition("\n")
                done = command(*shlex.split(line, comments=True), cwd=tmp_path)
                assert done.returncode == 0, done.stderr
                assert not expected or done.stdout.split() == expected.split()
    (tmp_path / "session.txt").write_text(session)
    done = python("-m", "doctest", "session.txt", cwd=tmp_path)
    assert done.returncode == 0, done.stdout

"""The code in docs/solver.md runs, and again from the file that it saved."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[3] / "docs" / "solver.md"


def test_the_page_runs_twice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL))
    for _ in range(2):
        exec(code, names := {})
        assert names["result"].success

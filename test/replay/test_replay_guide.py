import re
import shlex

from bag_helpers import CONFIGS

from stt_safety_filter.cli.main import main

GUIDE = (CONFIGS.parent / "docs" / "replay.md").read_text(encoding="utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def test_the_examples_run_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(examples("bash")).splitlines():
        program, *arguments = shlex.split(line)
        assert (program, main(arguments)) == ("stt-filter", 0), line
    assert (tmp_path / "results" / "report.html").is_file()
    (code,) = examples("python")
    names = {}
    exec(code, names)
    names["test_patrol"]()

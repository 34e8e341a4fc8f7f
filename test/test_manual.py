"""The examples in the README and in the pages on the method and on extending, and every page's links."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from stt_safety_filter import Runtime
from stt_safety_filter.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def run_commands(page, blocks=slice(None)):
    lines = [line for block in examples(page, "bash")[blocks] for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("stt-filter")]
    assert commands
    for command in commands:
        assert main(command) == 0, command


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_leads_from_nav2_to_a_protected_base(worlds, capsys):
    shutil.copy(worlds / "nav2" / "nav2_params.yaml", ".")
    run_commands("README.md", slice(2))
    assert "Verdict: good" in capsys.readouterr().out


def test_the_readme_leads_to_a_barrier_and_a_replay_report(capsys):
    Path("cart.yaml").write_text(*examples("README.md", "yaml"))
    [program] = examples("README.md", "python")
    exec(program, {})
    assert capsys.readouterr().out == program.rsplit("# ", 1)[1]
    run_commands("README.md", slice(2, None))
    assert re.search(r"stt_guarded +100\.0", capsys.readouterr().out)
    assert Path("results/report.html").stat().st_size > 0


def test_the_examples_of_a_model_and_barrier_of_your_own(capsys):
    exec(*examples("docs/extending.md", "python"), {})
    Path("car.yaml").write_text(*examples("docs/extending.md", "yaml"))
    assert (
        main(["simulate", "car.yaml", "--start", "100", "10", "--runs", "2", "--methods", "stt_guarded"]) == 0
    )
    assert re.search(r"stt_guarded +100\.0", capsys.readouterr().out)


def test_the_example_of_a_simulation(config_dir):
    shutil.copytree(config_dir, "config")
    run_commands("docs/method.md")


def test_the_examples_of_a_verdict_and_of_priorities(config_dir):
    shutil.copytree(config_dir, "config")
    run_commands("docs/design/verdict.md")
    Path("lane.yaml").write_text(*examples("docs/design/priorities.md", "yaml"))
    assert main(["design", "lane.yaml", "--check"]) == 0


def test_the_example_of_a_state_that_starts_the_tick():
    Path("prompt.yaml").write_text(*examples("docs/design/speed.md", "yaml"))
    assert Runtime.from_yaml("prompt.yaml").settings.node.trigger == "state"


def test_the_example_of_gusts_and_slow_error(capsys):
    Path("windy.yaml").write_text(*examples("docs/design/estimator.md", "yaml"))
    run_commands("docs/design/estimator.md")
    assert re.search(r"stt_guarded +100\.0", capsys.readouterr().out)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    links = re.findall(r"(?:\]\(|src=\")(?!https?:)([^)\"#]*)#?([^)\"]*)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []

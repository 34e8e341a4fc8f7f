import pytest

from stt_safety_filter.cli.main import SUBCOMMANDS, main


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_every_subcommand_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"usage: stt-filter {name}" in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [[], ["desing"]])
def test_a_wrong_subcommand_is_bad_input(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("rat: 5", "did you mean 'rate'")])
def test_a_bad_file_gives_one_line_and_status_2(tmp_path, capsys, content, cause):
    if content:
        (tmp_path / "filter.yaml").write_text(content)
    assert main(["design", str(tmp_path / "filter.yaml")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "filter.yaml" in line
    assert cause in line

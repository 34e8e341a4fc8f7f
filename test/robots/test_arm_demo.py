from stt_safety_filter.cli.main import main


def test_the_demo_stops_short_of_what_the_unfiltered_arm_hits(tmp_path, capsys):
    assert main(["demo", "arm", "--out", str(tmp_path)]) == 0
    rows = {name: values for name, *values in map(str.split, capsys.readouterr().out.splitlines())}
    for obstacle in ("table", "lamp"):
        filtered, unfiltered = map(float, rows[obstacle])
        assert unfiltered < 0 < filtered < 0.03
    assert (tmp_path / "arm.png").read_bytes().startswith(b"\x89PNG")

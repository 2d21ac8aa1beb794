import json

from tests.scenes import write_room


def test_the_papers_times_stand_beside_ours(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", steps=3)
    for protocol, bits in ((2, 1024), (1, 512)):
        flags = f"--protocol={protocol}", f"--key-bits={bits}", "--set=zonotope", "--in-process"
        assert zonoveil("run", room, *flags, f"--out=run{protocol}")[0] == 0
    cpu = json.loads((tmp_path / "run2" / "summary.json").read_text())["cpu_ms_per_step"]
    ours = (cpu["manager-west"] + cpu["manager-east"]) / 2, cpu["aggregator"], cpu["query"]

    output = zonoveil("report", "run2", "--paper")[1]
    cells = output.splitlines()[1].split()[3:]
    assert (cells[::2], cells[1::2]) == ([f"{t:.3f}" for t in ours], ["8.389", "5.968", "0.550"])
    assert ("i7-8750" in output, "Unlike the paper" in output) == (True, False)
    assert "have a 512-bit key" in zonoveil("report", "run1", "run2", "--paper")[1]

"""A badge dies indoors on a live site, and everyone who watches is told."""

import json
import signal
import time
from urllib.request import urlopen

import grpc
import pytest

from tests.integration.broker import Peer
from tests.integration.command import Command
from tests.integration.hall import AT_DOOR, AT_PRESS
from tests.integration.live_site import PAIR, LiveSite, await_status, messages, write_site
from tests.integration.rig import eventually
from zonoveil_services.v1 import zonoveil_pb2 as pb

SITE = """
[rooms]
hall = { min = [0, 0], max = [8, 8] }
yard = { min = [8, 0], max = [12, 8] }
[doors]
gate = { min = [8, 3], max = [8, 4] }
[exits]
yard = { min = [8, 0], max = [12, 8] }
"""


@pytest.mark.long
@pytest.mark.parametrize(("kind", "who"), [("occupancy", ""), ("zones", ": ann")])
def test_a_dead_badge_is_missing_across_restarts_until_it_is_dismissed(
    zonoveil, tmp_path, kind, who
):
    hall = write_site(tmp_path / "hall", ["ann", "bob"], 2, ["pole"], ranges="max_age = 2")
    with (hall / "scenario.toml").open("a") as file:
        file.write(SITE)
    places = {"ann": AT_PRESS, "bob": AT_DOOR, "pole": (6, 4)}
    with LiveSite(tmp_path, hall, kind, cipher="joint") as site:
        site.say = lambda: [one for tag, at in [*places.items()] for one in messages(tag, at)]
        site.feed_messages(PAIR)
        viewer = site.root / "viewer"
        site.enter_context(Command(tmp_path, "publish", viewer, f"--mqtt={site.broker.url}"))
        page = site.enter_context(Command(tmp_path, "view", viewer, "--listen=127.0.0.1:0"))
        url = page.says(r"watch at (\S+)")[1]
        listener = site.enter_context(Peer(site.broker, "zonoveil/#"))
        listener.awaits("zonoveil/missing", missing=0, current=True)
        site.let_pass(6)  # a new feed is deaf at first, and then nobody is known to leave

        del places["ann"], places["bob"]  # hers dies at the press, and he goes home
        listener.awaits("zonoveil/missing", missing=1, current=True)
        assert await_status(zonoveil, site, "1 tag is missing") == 1
        eventually(lambda: b"zonoveil_missing_tags 1.0" in urlopen(f"{url}metrics").read())
        site.let_pass(6)  # a long gap casts doubt on those who left just before it too
        for server in ("aggregator", "query"):
            site.signal(server, signal.SIGKILL)
            site.start(server)
            site.let_pass(3)
            snapshot = json.loads(zonoveil("estimates", viewer, "--json")[1])
            assert (snapshot["missing"], snapshot["zones"]["press"]["upper"]) == (1, 1)
        assert site.verdicts("press") == {"maybe"}

        assert "Only its owner may dismiss" in zonoveil("dismiss", viewer)[1]
        with site.stub("viewer", "query") as query, pytest.raises(grpc.RpcError, match="may not"):
            query.Dismiss(pb.DismissRequest())
        status, output = zonoveil("dismiss", site.root / "query")
        assert (status, output[:42]) == (0, "Dismissed the tag that was missing at step")
        assert output.endswith(f"){who}.\n")
        site.await_clear("press")
        eventually(lambda: zonoveil("status", site.root)[0] == 0, pause=0.3)

        site.signal("query", signal.SIGKILL)
        time.sleep(0.2)
        assert "does not answer" in zonoveil("dismiss", site.root)[1]
        site.start("query")
        site.await_clear("press")
        assert zonoveil("dismiss", site.root)[1].startswith("No tag was missing")

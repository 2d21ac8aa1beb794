"""What a running deployment refuses: strangers, impostors and malformed messages."""

import grpc
import numpy as np
import pytest
from grpc import StatusCode
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.integration.command import Command
from tests.integration.rig import Rig, eventually
from tests.scenes import TRIANGLE, bounds_of, play, write_room
from zonoveil.crypto.paillier.keys import Paillier
from zonoveil_services.network import tls
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc


def status(call, request):
    try:
        answer = call(request, timeout=20)
        if hasattr(answer, "__next__"):
            next(answer)
    except grpc.RpcError as error:
        return error.code()
    return StatusCode.OK


def reports(**fields):
    return pb.Reports(reports=[pb.Report(**fields)])


def test_strangers_and_impostors_are_refused(tmp_path):
    room = write_room(tmp_path, anchors=TRIANGLE)
    with Rig(tmp_path / "rig", room).start() as rig, Rig(tmp_path / "other", room) as other:
        address, authority = rig.processes.addresses["query"], (rig.root / "viewer" / "ca.pem")
        theirs = [(other.root / "viewer" / name).read_bytes() for name in ("key.pem", "cert.pem")]
        options = [("grpc.ssl_target_name_override", "query"), ("grpc.enable_http_proxy", 0)]
        for channel in (
            grpc.insecure_channel(address, options),
            *(
                grpc.secure_channel(
                    address, grpc.ssl_channel_credentials(authority.read_bytes(), *own), options
                )
                for own in ([], theirs)
            ),
            tls.channel(rig.root / "viewer", "query", rig.processes.addresses["aggregator"]),
        ):
            with channel:
                call = rpc.QueryServiceStub(channel).GetPublicKey
                assert status(call, pb.PublicKeyRequest()) == StatusCode.UNAVAILABLE
        for caller, server, name, request in [
            ("sensor-a", "aggregator", "Submit", reports(sender="B")),
            ("feeder-a", "aggregator", "Submit", reports(sender="A")),
            ("sensor-a", "aggregator", "Contribute", pb.Contribution(sender="A")),
            ("sensor-a", "query", "Deliver", pb.Delivery()),
            ("viewer", "query", "Deliver", pb.Delivery()),
            ("sensor-a", "query", "GetPrior", pb.PriorRequest()),
            ("feeder-b", "sensor-a", "Feed", pb.Readings()),
            ("aggregator", "sensor-a", "Feed", pb.Readings()),
            *(
                (caller, "query", name, request)
                for caller in ("sensor-a", "aggregator", "feeder-a")
                for name, request in [
                    ("GetLatest", pb.LatestRequest()),
                    ("Watch", pb.WatchRequest()),
                    ("WatchPriors", pb.PriorRequest()),
                ]
            ),
        ]:
            with rig.stub(caller, server) as stub:
                assert status(getattr(stub, name), request) == StatusCode.PERMISSION_DENIED
        for caller in rig.entities:
            with rig.stub(caller, "query") as query:
                assert status(query.GetPublicKey, pb.PublicKeyRequest()) == StatusCode.OK
        assert [path.parent.name for path in rig.root.glob("*/paillier-key.json")] == ["query"]


def test_an_entity_with_other_settings_names_the_difference_and_waits_for_the_same(tmp_path):
    with Rig(tmp_path / "rig", write_room(tmp_path)).start("query") as rig:
        path = rig.root / "aggregator" / "entity.toml"
        right = path.read_text()
        path.write_text(right.replace("max_speed = 1.0", "max_speed = 2.0"))
        with Command(tmp_path, "aggregator", path.parent) as aggregator:
            aggregator.says("at query, target.max_speed is 1.0, not 2.0")
            path.write_text(right + "[broken")
            aggregator.says("going on with the old settings: .*line")
            path.write_text(right)
            assert eventually(lambda: rig.processes.is_healthy("aggregator"))


def test_each_bad_report_gets_its_own_status(tmp_path):
    room = write_room(tmp_path, anchors=TRIANGLE, top="deadline = 60")
    with Rig(tmp_path / "rig", room).start() as rig:
        rig.feed(1)
        eventually(lambda: rig.latest().step == 0)
        with rig.stub("sensor-a", "query") as query:
            cipher = Paillier(int.from_bytes(query.GetPublicKey(pb.PublicKeyRequest()).modulus))
        good = cipher.encrypt(0)

        def report(step=1, items=(good,), counts=(2,), key=cipher.fingerprint, **more):
            return reports(
                step=step,
                sender="A",
                encrypted={"key": key, "items": items, "counts": counts},
                **more,
            )

        with rig.stub("sensor-a", "aggregator") as aggregator:
            for request, expected in [
                (report(key="another"), StatusCode.FAILED_PRECONDITION),
                (report(items=[bytes(128)]), StatusCode.INVALID_ARGUMENT),
                (report(items=[b"\xff" * 128]), StatusCode.INVALID_ARGUMENT),
                (report(items=[good, good], counts=[1, 1]), StatusCode.INVALID_ARGUMENT),
                (report(counts=[1]), StatusCode.INVALID_ARGUMENT),
                (report(counts=[]), StatusCode.INVALID_ARGUMENT),
                (report(radii=[np.nan]), StatusCode.INVALID_ARGUMENT),
                (report(items=[bytes(17 * 2**20)]), StatusCode.RESOURCE_EXHAUSTED),
                (report(step=0), StatusCode.ABORTED),
                (report(), StatusCode.OK),
                (report(), StatusCode.ALREADY_EXISTS),
                (report(step=10**7), StatusCode.OUT_OF_RANGE),
            ]:
                assert status(aggregator.Submit, request) == expected
        with rig.stub("aggregator", "query") as query:
            assert status(query.Deliver, pb.Delivery(step=0)) == StatusCode.ALREADY_EXISTS


def junk(fingerprint):
    """Return a strategy for each kind of message. All that they draw is wrong in some way."""
    numbers = st.lists(st.floats(), max_size=5)
    steps = st.integers(-2, 8) | st.integers(-(2**63), 2**63 - 1)
    sides = st.integers(0, 4) | st.just(2**32 - 1)
    matrices = st.builds(pb.Matrix, rows=sides, columns=sides, values=numbers)
    items = st.lists(st.binary(min_size=128, max_size=128) | st.binary(max_size=3), max_size=3)
    sealed = st.builds(
        pb.Ciphertexts,
        key=st.sampled_from([fingerprint, ""]),
        items=items.map(lambda drawn: [*drawn, bytes(128)]),
        counts=st.lists(sides, max_size=3),
    )
    names = st.lists(st.sampled_from("AB?"), max_size=3)
    sizes = st.lists(st.integers(0, 300), max_size=4)
    wrong_values = numbers.map(lambda drawn: [1.0, 2.0, 3.0, *drawn])
    shape = {"step": steps, "generators": matrices, "constraints": matrices, "encrypted": sealed}
    report = st.builds(pb.Report, step=steps, sender=st.just("A"), encrypted=sealed, radii=numbers)
    report |= st.builds(pb.Report, step=steps, sender=st.just("A"), values=wrong_values)
    reading = st.builds(pb.Reading, time_s=st.floats(), values=wrong_values)
    readings = st.lists(reading, min_size=1, max_size=3)
    region = st.builds(pb.Set, generators=matrices, constraints=matrices, encrypted=sealed)
    return {
        "Submit": st.builds(pb.Reports, reports=st.lists(report, max_size=3)),
        "Feed": st.builds(pb.Readings, readings=readings, first_step=steps, last_step=steps),
        "Contribute": st.builds(
            pb.Contribution, step=steps, sender=st.just("west"), set=region, heard=names
        ),
        "Deliver": st.builds(
            pb.Delivery,
            **shape,
            widths=sizes,
            shifts=sizes,
            errors=numbers,
            heard=names,
            silent=names,
        ),
    }


@pytest.mark.long
@pytest.mark.parametrize(
    ("protocol", "calls"),
    [
        (1, ["feeder-a sensor-a Feed", "sensor-a aggregator Submit", "aggregator query Deliver"]),
        (2, ["sensor-a manager-west Submit", "manager-west aggregator Contribute"]),
    ],
)
def test_malformed_messages_crash_nothing_and_change_no_estimate(tmp_path, protocol, calls):
    room = write_room(tmp_path, anchors=TRIANGLE, steps=6, top="deadline = 60")
    with Rig(tmp_path / "rig", room, protocol).start() as rig:
        rig.feed(3)
        eventually(lambda: rig.latest().step == 2)
        with rig.stub("viewer", "query") as query:
            strategies = junk(query.GetPublicKey(pb.PublicKeyRequest()).fingerprint)
        for caller, server, name in map(str.split, calls):
            with rig.stub(caller, server) as stub:
                assert_all_refused(getattr(stub, name), strategies[name])
        rig.feed(3)
        eventually(lambda: rig.latest().step == 5)
        assert not rig.processes.dead()
    expected = [estimate.bounds.lower for estimate in play(room, protocol)]
    assert np.array_equal(bounds_of(rig.rows())[0], expected)


def assert_all_refused(call, requests):
    @settings(max_examples=150)
    @given(requests)
    def check(request):
        assert status(call, request).name in {
            "INVALID_ARGUMENT",
            "FAILED_PRECONDITION",
            "ALREADY_EXISTS",
            "ABORTED",
            "OUT_OF_RANGE",
        }

    check()

"""An input's faults and its unlisted tags: the aggregator learns neither, and nobody the place."""

from types import SimpleNamespace

import pytest

from tests.integration.live_site import write_site
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities import input_health
from zonoveil_services.entities.input_health import (
    HealthDecrypter,
    HealthEncrypter,
    pool_unlisted_tags,
)
from zonoveil_services.entities.sensor import SensorService
from zonoveil_services.v1 import zonoveil_pb2 as pb

CIPHERTEXTS = ("encrypted_unlisted_tags", "unlisted_tags_to_pool")


def seen_by_aggregator(folder, key, **facts):
    """Return a sensor's pulse, with each ciphertext's bytes set to zero."""
    sensor = SensorService(EntityConfig(folder, "sensor"))
    sensor._health_encrypter.cipher = key.cipher
    sensor.pulses.add("feeder-a", [pb.Pulse(entity="feeder-a", live_step=7, **facts)])
    pulses = sensor.outgoing_pulses()
    for pulse in pulses:
        pulse.ClearField("age_s")
        pulse.encrypted_input_faults[:] = [bytes(len(c)) for c in pulse.encrypted_input_faults]
        for field in CIPHERTEXTS:
            setattr(pulse, field, bytes(len(getattr(pulse, field))))
    return [pulse.SerializeToString() for pulse in pulses]


@pytest.mark.parametrize("kind", ["occupancy", "constrained"])
@pytest.mark.parametrize("is_hidden", [True, False], ids=["as it is", "negative control"])
def test_a_pulse_is_the_same_whatever_the_input(
    zonoveil, tmp_path, key, monkeypatch, kind, is_hidden
):
    if not is_hidden:
        monkeypatch.setattr(HealthEncrypter, "hide", lambda *_: None)
    zonoveil("init", write_site(tmp_path / "hall", beacons=["pole"]), "site", f"--set={kind}")
    folder = tmp_path / "site" / "sensor-a"
    quiet = seen_by_aggregator(folder, key, input_faults=[0], unlisted_tags=0)
    troubled = seen_by_aggregator(folder, key, input_faults=[3], unlisted_tags=200)
    assert (quiet == troubled) == is_hidden


def test_a_new_value_brings_no_new_ciphertext_before_its_time(key):
    encrypter = HealthEncrypter(may_learn_who_hears=True)
    encrypter.cipher = key.cipher
    before, after = (pb.Pulse(entity="a", input_faults=[n], unlisted_tags=n) for n in (0, 1))
    encrypter.hide([before])
    encrypter.hide([after])
    assert before == after


def places_of_the_count(key):
    """Only the first of four feeders hears strangers. Return where the query node finds that."""
    encrypter = HealthEncrypter(may_learn_who_hears=False)
    encrypter.cipher = key.cipher
    places = set()
    for _ in range(40):
        others = [pb.Pulse(entity=name, unlisted_tags=3 * (name == "a")) for name in "abcd"]
        encrypter.hide(others)
        pooled = pb.Pulse(entity="aggregator")
        pool_unlisted_tags(pooled, others, key.cipher)
        assert others == [pb.Pulse(entity=name) for name in "abcd"]
        assert HealthDecrypter(key).unlisted_tags([pooled, *others]) == 3
        places.add(key.decrypt(pooled.pooled_unlisted_tags.items, [16] * 4).index(3))
    return places


def test_the_query_node_cannot_tell_which_anchor_hears_an_unlisted_tag(key, monkeypatch):
    assert len(places_of_the_count(key)) > 2
    unshuffled = SimpleNamespace(shuffle=lambda items: None)
    monkeypatch.setattr(input_health.random, "SystemRandom", lambda: unshuffled)
    assert places_of_the_count(key) == {0}

"""How an owner's own services are doing, for one who may not ask the query node."""

import threading
from collections.abc import Sequence
from contextlib import closing

from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import ALIVE, faults_by_anchor
from zonoveil_services.results.health import Health, State, input_problems
from zonoveil_services.v1 import zonoveil_pb2 as pb


def check_own_health(services: Sequence[EntityConfig]) -> Health:
    """Ask each service who calls it, and greet those that it calls."""
    states: dict[str, State] = {}
    problems = []
    for config in services:
        config.reach_own_service()
        with closing(Link(config, config.me.id, threading.Event())) as link:
            answer: pb.Pulses | None = link.call("GetPulses", pb.StatusRequest(), retry=False)
        states[config.me.id] = "down" if answer is None else "up"
        if answer is None:
            problems.append(f"{config.me.id} is down, or has not taken up its settings.")
        else:
            problems += _problems_of_callers(config, answer.pulses)

        for peer in config.me.calls:
            with closing(Link(config, peer, threading.Event())) as link:
                difference = link.settings_difference()
            states.setdefault(peer, "down" if difference is None else "up")
            if difference is None:
                problems.append(f"{peer} {link.no_answer()}")
            elif difference:
                problems.append(f"The settings differ: {difference}.")
    return Health(states, list(dict.fromkeys(problems)))


def _problems_of_callers(config: EntityConfig, pulses: Sequence[pb.Pulse]) -> list[str]:
    layouts = {pulse.entity: pulse.layout for pulse in pulses if pulse.age_s < ALIVE}
    problems = []
    for caller in config.roster.values():
        if caller.upstream != config.me.id:
            continue
        if caller.id not in layouts:
            problems.append(f"{config.me.id} hears nothing of {caller.id}. Is that running?")
        elif layouts[caller.id] not in ("", config.layout_fingerprint):
            problems.append(f"The settings differ at {caller.id}.")
    faults = faults_by_anchor(config, pulses, lambda pulse: pulse.input_faults)
    return problems + input_problems(config, pulses, faults)

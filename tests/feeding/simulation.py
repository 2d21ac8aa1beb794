"""A simulated site whose stream is spoilt at random, while ann stands in the press.

Time passes in episodes. In each, some of the anchors hear her, and one kind of fault hits either a
single round, or all lines for up to three times `absent_after`. A stranger may stand at the door.
If anything makes her absent, or gives her a wrong range, the press reads `clear`.

Only what no reader could see is left out: a changed digit, a name that turns into another real one,
and the loss of her lines alone. Without beacons, so is a stream that stops and gives no sign.
"""

import random
import re
from collections import Counter, deque

from tests.feeding.dialects import Round
from tests.feeding.site import AT_DOOR, AT_PRESS, CORNERS, PIPE, TICK, Site, hall, ranges_to

ABSENT_AFTER = 2
ROUND = 2 * TICK
JUNK = ["\ufffd", "\x00", "\x7f", "~", "#", "x", " ", '"', ",", "{", "]"]
CHATTER = ["battery 3.71 V", "online", "{}", "[]", "ERROR 17", "dwm> ", '{"status":"ok"}', ""]
KEYS = r"[A-Za-z_]{1,12}(?=\"? ?[:=])"


class FalseClear(AssertionError):
    pass


class Simulation:
    """`counts` has the episodes of each kind, and all spoilt lines and events as "faults"."""

    def __init__(self, dialect, has_beacons, seed):
        self.counts = Counter()
        self._dialect = dialect
        self._has_beacons = has_beacons and dialect.names_tags
        self._chance = random.Random(seed)
        self._ann, self._beacon, self._stranger = dialect.tags
        self._is_bus = "topic" in dialect.options
        self._audience = range(len(dialect.anchors))
        self._has_stranger = False
        self._is_gone = False
        self.site = Site(self._model(dialect.anchors), dialect.policy, **dialect.options)
        if dialect.header:
            self.site.write(dialect.header)
        self._rounds(4)

    def episode(self, name_of_fault=None):
        chance = self._chance
        places = range(len(self._dialect.anchors))
        self._audience = chance.sample(places, chance.choice([1, 1, len(places)]))
        self._has_stranger = self._dialect.names_tags and chance.random() < 0.4
        fault = getattr(self, name_of_fault) if name_of_fault else chance.choice(self._faults())
        count = len(self.site.verdicts)

        self._rounds(chance.choice([0, 2, 12]))
        fault(chance.choice([1, 3, 7, 14, 24]))
        self._rounds(2)
        self.counts[fault.__name__] += 1
        if "clear" in self.site.verdicts[count:]:
            raise FalseClear(f"{fault.__name__}, at {self.site.seconds} s")
        del self.site.verdicts[:], self.site.readings[:], self.site.steps[:]

    def turns_clear_once_she_has_gone(self):
        """She comes back afterwards, and is heard before she is in the press."""
        self._has_stranger = False
        self._audience = range(len(self._dialect.anchors))
        self.site.change(self._model(self._dialect.anchors))
        self._rounds(100)
        self._is_gone = True
        self._rounds(16)
        verdict = self.site.verdicts[-1]
        self._is_gone = False
        self._rounds(4)
        return verdict == "clear"

    def _faults(self):
        dialect = self._dialect
        faults = [self.repeat, self.cut, self.garble, self.chatter, self.stall_the_feed]
        faults += [self.change_separators, self.change_keys, self.add_a_field, self.drop_a_moment]
        faults += [self.change_settings, self.read_short, self.restart_into_silence]
        if self._has_beacons:
            faults += [self.hang, self.delay, self.deafen_her_anchors]
        if dialect.names_tags:
            faults += [self.respell_tags, self.empty_tags]
        if dialect.names_anchors:
            faults += [self.rename_anchors]
        if dialect.has_dates:
            faults += [self.send_old_ranges, self.respell_times]
        if self._is_bus:
            faults += [self.bring_retained, self.change_topics]
        else:
            faults += [self.lose_line_ends]
        if self._is_bus or dialect.policy is not PIPE:
            faults += [self.disconnect]
        return faults

    # The faults. Each takes the number of rounds for which it lasts.

    def repeat(self, count):
        self._rounds(count, lambda message: [message] * self._chance.randint(2, 3))

    def drop_a_moment(self, count):
        self._rounds(1, lambda message: [])

    def hang(self, count):
        self._rounds(count, lambda message: [])

    def deafen_her_anchors(self, count):
        if self._dialect.anchors[max(self._audience)] not in self.site.model.sensors:
            self._audience = [0]  # nothing is promised of an anchor that is not listed
            self._rounds(2)
        self._rounds(count, change=lambda round_: self._without(round_, self._audience))

    def delay(self, count):
        late = deque()
        for _ in range(count):
            late.append(self.messages())
            self._pass(late.popleft() if len(late) > count // 2 else [], faults=1)
        self._pass([message for messages in late for message in messages])

    def cut(self, count):
        def cut_off(text):
            place = self._place_outside_numbers(text)
            return self._chance.choice([text[:place], text[place:]]) or "?"

        self._spoil_texts(count, cut_off)

    def garble(self, count):
        def garbled(text):
            place = self._place_outside_numbers(text)
            width = 0 if re.match(r"[\d.-]", text[place:]) else self._chance.randint(0, 1)
            return text[:place] + self._chance.choice(JUNK) + text[place + width :]

        self._spoil_texts(count, garbled)

    def chatter(self, count):
        """The radio has crashed, and its driver says so."""
        text = self._chance.choice(CHATTER if self._is_bus else CHATTER[:-3] + CHATTER[-2:-1])
        self._spoil_texts(count, lambda _: text)

    def change_separators(self, count):
        old = self._chance.choice([",", ",", ":", " ", "\t", "="])
        new = self._chance.choice([";", "|", ", ", "\t", "  ", "/"])
        self._spoil_texts(count, lambda text: text.replace(old, new))

    def change_keys(self, count):
        texts = " ".join(text for _, text in self.messages())
        keys = [key for key in re.findall(KEYS, texts) if key not in self._ann] or ["?"]
        old = self._chance.choice(keys)
        new = self._chance.choice([old.upper(), f"{old}2", f"my_{old}", "k", old[:-1] or "k"])
        pattern = rf"(?<![A-Za-z_]){re.escape(old)}(?=\"? ?[:=])"
        self._spoil_texts(count, lambda text: re.sub(pattern, new, text))

    def add_a_field(self, count):
        def longer(text):
            if text.endswith("}") and text.startswith("{"):
                return text[:-1] + ',"rssi":-70}'
            return text + ",-70"

        self._spoil_texts(count, longer)

    def respell_tags(self, count):
        respell = self._chance.choice(
            [
                str.upper,
                lambda name: f"0x{name}",
                lambda name: f"00{name}",
                lambda name: name.replace(":", "").lower(),
                lambda name: f"{name[:1]}-{name[1:]}",
                lambda name: f"badge_{name}",
            ]
        )
        self._rounds(count, change=lambda round_: round_._replace(tag=respell(round_.tag)))

    def empty_tags(self, count):
        nothing = self._chance.choice(["", "null", "None"])
        self._rounds(count, change=lambda round_: round_._replace(tag=nothing))

    def rename_anchors(self, count):
        names = tuple(f"FF{place}9" for place in range(len(self._dialect.anchors)))
        self._rounds(count, change=lambda round_: round_._replace(anchors=names))

    def read_short(self, count):
        """The first anchor alone hears her, and its error reaches down to -4.2 m."""
        self._audience = [0]
        metres = self._chance.choice([0.0, -1.2] if self._dialect.names_anchors else [0.01])

        def short(round_):
            if round_.tag != self._ann:
                return round_
            return round_._replace(ranges=[metres, *round_.ranges[1:]])

        self._rounds(count, change=short)

    def send_old_ranges(self, count):
        """They are from a minute ago, when she was at the door."""
        self._rounds(count, change=self._at_the_door_before)

    def respell_times(self, count):
        spell = self._chance.choice(
            [
                lambda unix: f"{unix * 1000:.0f}",
                lambda unix: f'{{"sec":{unix:.0f},"nanosec":0}}',
                lambda unix: '"2026/12/23 04:00:00"',
                lambda unix: '"2026-12-23 04:00:00 UTC"',
                lambda unix: '"04:00:00"',
                lambda unix: '"a minute ago"',
            ]
        )
        stamp = r'1797\d{6}\.\d+|1798\d{6}\.\d+|"?2026-[\d:T.+-]+"?'

        def respelt(message):
            topic, text = message
            return [(topic, re.sub(stamp, spell(self.site.now.unix - 60), text))]

        self._rounds(count, respelt, self._at_the_door_before)

    def bring_retained(self, count):
        """A bridge comes back, with each topic's last message from before its outage."""
        self._audience = range(len(self._dialect.anchors))
        self.disconnect(12)
        old = dict(self.messages(self._at_the_door_before))
        for _ in range(min(count, 7)):
            for topic, text in old.items():
                self.site.publish(topic, text, is_retained=True)
            self._pass([], faults=len(old))

    def change_topics(self, count):
        """The last two levels swap places, or one gets a prefix. The subscription still fits."""

        def swapped(message):
            *levels, before_last, last = ["", *message[0].split("/")]
            if len(levels) < 2:
                return [message]
            return [("/".join([*levels[1:], last, before_last]), message[1])]

        self._rounds(count, swapped)

    def lose_line_ends(self, count):
        joint = self._chance.choice([b";", b" ", b"|"])
        ends_rounds = self._chance.random() < 0.5
        for _ in range(count):
            lines = [text.encode() for _, text in self.messages()]
            self._chance.shuffle(lines)
            self.site.write(joint.join(lines) + (b"\n" if ends_rounds else joint))
            self._pass([], faults=len(lines))
        self.site.write(b"\n")

    def stall_the_feed(self, count):
        """Meanwhile the pipe or the broker has room for only the first round."""
        waiting = self.messages()
        self.site.seconds += max(count, 2) * ROUND
        for topic, text in waiting:
            self._send(topic, text, waited=True)
        self._pass([], faults=1)

    def disconnect(self, count):
        self.site.unplug()
        self._pass([], faults=1)
        self.site.run(count * ROUND)
        self.site.plug()

    def change_settings(self, count):
        """The anchors come in another order, and the last may be left out or come back."""
        anchors = list(self._dialect.anchors)
        if len(anchors) > 1 and self._chance.random() < 0.5:
            anchors.pop()
        self._chance.shuffle(anchors)
        self.site.change(self._model(anchors))
        self.counts["faults"] += 1
        self._rounds(count)

    def restart_into_silence(self, count):
        """After a change, nothing comes at all, as from a topic that the feed may not read."""
        self._rounds(6)
        self.change_settings(0)
        self._rounds(count, lambda message: [])

    # The stream

    def _model(self, anchors):
        places = dict(zip(self._dialect.anchors, CORNERS))
        first = self._dialect.anchors[0]
        return hall(
            {name: places[name] for name in anchors},
            tags=[self._ann],
            beacons=[self._beacon] if self._has_beacons else None,
            absent_after=ABSENT_AFTER,
            anchor_error={first: (-4.2, 0.2)},
        )

    def messages(self, change=lambda round_: round_):
        """Return a round's topics and texts. A line has no topic."""
        anchors = self._dialect.anchors
        rounds = []
        for tag, place, is_there in [
            (self._beacon, (3, 4), self._has_beacons),
            (self._ann, AT_PRESS, not self._is_gone),
            (self._stranger, AT_DOOR, self._has_stranger),
        ]:
            round_ = Round(self.site.now.unix, tag, anchors, ranges_to(place)[: len(anchors)])
            if tag == self._ann:
                round_ = self._without(round_, set(range(len(anchors))) - set(self._audience))
            if is_there and (round_ := change(round_)).heard():
                rounds.append(round_)
        written = [message for round_ in rounds for message in self._dialect.write(round_)]
        return written if self._is_bus else [("", text) for text in written]

    def _rounds(self, count, spoil=lambda message: [message], change=lambda round_: round_):
        for _ in range(count):
            whole = self.messages()
            sent = [spoilt for message in self.messages(change) for spoilt in spoil(message)]
            missing = Counter(whole) - Counter(sent)
            self._pass(sent, faults=max(missing.total(), len(sent) - len(whole)))

    def _spoil_texts(self, count, spoil):
        self._rounds(count, lambda message: [(message[0], spoil(message[1]))])

    def _pass(self, messages, faults=0):
        self.counts["faults"] += faults
        for topic, text in messages:
            self._send(topic, text)
        self.site.run(ROUND)

    def _send(self, topic, text, waited=False):
        if self._is_bus:
            self.site.publish(topic, text, waited=waited)
        else:
            self.site.write(text)

    def _place_outside_numbers(self, text):
        """A cut within a number would leave another number, and one within a name another name."""
        inside = set()
        for match in re.finditer(rf"-?[\da-fA-F.]*\d[\da-fA-F.]*(?: cm)?|{self._ann}", text):
            inside.update(range(match.start() + 1, match.end()))
        places = [place for place in range(1, len(text)) if place not in inside]
        return self._chance.choice(places or [0])

    def _at_the_door_before(self, round_):
        before = round_._replace(time=round_.time - 60)
        if round_.tag != self._ann:
            return before
        return before._replace(ranges=ranges_to(AT_DOOR)[: len(round_.ranges)])

    @staticmethod
    def _without(round_, places):
        ranges = [None if place in places else r for place, r in enumerate(round_.ranges)]
        return round_._replace(ranges=ranges)

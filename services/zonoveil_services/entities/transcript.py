"""What the aggregator received, as JSON lines with each list of ciphertexts cut to its length."""

import base64
import json
import math
import threading
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from zonoveil_services.v1 import zonoveil_pb2 as pb

_MAX_HELD = 100_000  # lines that wait for their step to close
_QUERY_NODE = "query node"
# Two fingerprints that are fixed before any reading, and the feeder's clock.
_LEFT_OUT = ("shuffle", "layout", "present_at")


class Transcript:
    """Orders messages by step, then sender. With no `path` it does nothing."""

    def __init__(self, path: Path | None) -> None:
        self._file = path.open("a", encoding="utf-8") if path else None
        self._held: list[tuple[int, str, str]] = []
        self._prior: pb.Prior | None = None
        self._step = 0
        self._lock = threading.Lock()

    def add(self, message: pb.Report | pb.Contribution) -> None:
        self._hold(message, message.step, message.sender)

    def add_reply(self, reply: pb.Prior | pb.RoundReply) -> None:
        """Note the query node's reply. A prior counts for the step that goes on from it."""
        if isinstance(reply, pb.RoundReply):
            self._hold(reply, self._step, _QUERY_NODE)
        else:
            self._prior = reply if reply.HasField("set") else None

    def close_step(self, step: int) -> None:
        """Write all that the aggregator has for this step, and for earlier ones."""
        self._step = step
        if self._prior is not None:
            self._hold(self._prior, step, _QUERY_NODE)
        self._flush(step)

    def _hold(self, message: Message, step: int, sender: str) -> None:
        if self._file is None:
            return
        content = _masked(MessageToDict(message, preserving_proto_field_name=True))
        line = {"step": step, "sender": sender, "type": type(message).__name__, "content": content}
        with self._lock:
            self._held.append((step, sender, json.dumps(line, ensure_ascii=False)))
        if len(self._held) > _MAX_HELD:
            self._flush(math.inf)

    def _flush(self, step: float) -> None:
        """Write the messages up to this step."""
        with self._lock:
            if self._file is not None and not self._file.closed:
                in_order = sorted(self._held, key=lambda held: held[:2])
                self._file.writelines(f"{line}\n" for at, _, line in in_order if at <= step)
                self._file.flush()
            self._held = [held for held in self._held if held[0] > step]

    def close(self) -> None:
        self._flush(math.inf)
        if self._file is not None:
            self._file.close()


def _masked(field: Any) -> Any:
    """Cut each list of ciphertexts to its length, and leave out what differs between any runs."""
    if isinstance(field, list):
        return [_masked(item) for item in field]
    if not isinstance(field, dict):
        return field
    masked = {name: _masked(value) for name, value in field.items() if name not in _LEFT_OUT}
    if "encrypted" in field:
        masked["encrypted"] = len(field["encrypted"].get("items", ()))
        if "padded" in field["encrypted"]:
            masked["padded_bytes"] = len(base64.b64decode(field["encrypted"]["padded"]))
    if "parts" in field:
        masked["parts"] = [len(base64.b64decode(part)) for part in field["parts"]]
    return masked

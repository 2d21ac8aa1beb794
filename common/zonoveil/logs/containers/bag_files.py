"""Opens ROS 1 and ROS 2 bags, through `rosbags`, and finds the definitions of their types."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.containers.files import first_bytes
from zonoveil.logs.containers.ros_fields import fields_of
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import ZSTANDARD, read_lines

_ROS1_MARK = b"#ROSBAG"
_MARKS = (_ROS1_MARK, b"\x89MCAP", b"SQLite format 3")
_SUFFIXES = {".bag", ".mcap", ".db3"}
_NOT_RADIOS = ("sensor_msgs/msg/LaserScan", "sensor_msgs/msg/MultiEchoLaserScan")
_IDL_SEPARATOR = "=" * 80 + "\nIDL: "


def is_bag(path: Path) -> bool:
    start = first_bytes(path)
    if start.startswith(ZSTANDARD):
        return Path(path.stem).suffix in _SUFFIXES
    return start.startswith(_MARKS) or path.suffix in _SUFFIXES or path.is_dir()


class Bag:
    """An open bag. `types` names each topic's type, and `fields` has that type's fields.

    A topic whose type is not defined has no fields, so nothing is found in it.
    """

    def __init__(self, path: Path, reader: Any, typestore: Any, is_ros1: bool) -> None:
        self.path = path
        self._reader = reader
        self._deserialize = typestore.deserialize_ros1 if is_ros1 else typestore.deserialize_cdr
        self.types = {
            connection.topic: connection.msgtype
            for connection in reader.connections
            if connection.msgtype not in _NOT_RADIOS
        }
        self.fields = {
            topic: list(fields_of(typestore.fielddefs, type_name))
            for topic, type_name in self.types.items()
        }

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield each message with its topic, and the time of its recording."""
        chosen = [c for c in self._reader.connections if c.topic in topics]
        for connection, nanoseconds, raw in self._reader.messages(chosen):
            yield connection.topic, nanoseconds / 1e9, self._deserialize(raw, connection.msgtype)


@contextmanager
def open_bag(
    path: Path, message_files: Sequence[Path], topics: Collection[str] = ()
) -> Iterator[Bag]:
    """Open a bag, of which only the messages of `topics` can then be read.

    The `message_files` define the types that the bag does not.
    """
    from rosbags import rosbag1, rosbag2

    start = first_bytes(path)
    if start.startswith(ZSTANDARD):
        cause = "is compressed. Give the folder that has its metadata.yaml, or run `zstd -d` on it."
        raise InputError.at(path, None, cause)
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError.at(path, None, "is a folder, but no ROS 2 bag: it has no metadata.yaml.")

    is_ros1 = start.startswith(_ROS1_MARK) or path.suffix == ".bag"
    reader = _ros1_reader(path, topics) if is_ros1 else rosbag2.Reader(path)
    try:
        reader.open()
    except rosbag1.ReaderError as error:
        if "not indexed" not in str(error):
            raise
        cause = "has no index, since its recording has not ended. Run `rosbag reindex` on it."
        raise InputError.at(path, None, cause) from None
    try:
        yield Bag(path, reader, _typestore(reader, is_ros1, message_files), is_ros1)
    finally:
        reader.close()


def _ros1_reader(path: Path, topics: Collection[str]) -> Any:
    """Return a reader that keeps no index of the other topics, since that grows with the bag."""
    from rosbags import rosbag1

    class SparingReader(rosbag1.Reader):
        def read_index_data(self, pos: int, indexes: Any) -> None:
            entries: Any = defaultdict(list)
            super().read_index_data(pos, entries)
            for connection in self.connections:
                if connection.id in entries and connection.topic in topics:
                    indexes[connection.id] += entries[connection.id]

    return SparingReader(path)


def _typestore(reader: Any, is_ros1: bool, message_files: Sequence[Path]) -> Any:
    """Gather the definitions. One that cannot be parsed spoils only its own topic."""
    from rosbags.typesys import Stores, TypesysError, get_typestore

    definitions: dict[str, Any] = {}
    if not is_ros1:  # the releases up to Humble leave all definitions out of a bag
        definitions |= get_typestore(Stores.ROS2_HUMBLE).fielddefs
    for connection in reader.connections:
        with suppress(TypesysError):
            definitions |= _stored_definitions(connection)

    undefined = {connection.msgtype for connection in reader.connections} - definitions.keys()
    packages = {type_name.partition("/")[0] for type_name in undefined}
    for path in message_files:
        definitions = _definitions_in_file(path, packages) | definitions

    typestore = get_typestore(Stores.EMPTY)
    typestore.register(definitions)
    return typestore


def _stored_definitions(connection: Any) -> dict[str, Any]:
    from rosbags.typesys import get_types_from_idl, get_types_from_msg

    text = connection.msgdef.data
    if not text.strip():
        return {}
    if connection.msgdef.format.name == "MSG":
        return dict(get_types_from_msg(text, connection.msgtype))

    definitions: dict[str, Any] = {}
    first, *named_parts = text.split(_IDL_SEPARATOR)
    for part in [part.partition("\n")[2] for part in named_parts] or [first]:
        definitions |= get_types_from_idl(part)
    return definitions


def _definitions_in_file(path: Path, packages: set[str]) -> dict[str, Any]:
    """Read a .msg file. It does not name its package, so it serves each one that it may be of."""
    from rosbags.typesys import TypesysError, get_types_from_msg

    text = "\n".join(line.text for line in read_lines(path, ParseReport()))
    folder = path.resolve().parent
    if folder.name == "msg":
        packages = packages | {folder.parent.name}

    definitions: dict[str, Any] = {}
    for package in packages:
        try:
            definitions |= get_types_from_msg(text, f"{package}/msg/{path.stem}")
        except TypesysError:
            raise InputError.at(path, None, "is no definition of a ROS message.") from None
    return definitions

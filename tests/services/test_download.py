import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.scenes import read_rows
from zonoveil_services.download import FILES, download
from zonoveil_services.errors import Failure

# A flight of 1,000 ticks each way, with replies of 50,000 and 70,000, across the stamps' wrap.
STAMPS = [(2**40 - 60_000 + t) % 2**40 for t in (0, 1000, 51_000, 52_000, 122_000, 123_000)]
INVENTED = [
    "tag,10,0,0,0,1\nwall,3,1,2,3,0\n",
    "100.0,1,0.5,1.0,1.5,0,0,0,1\n",
    f"100.25,10,3,1,{','.join(map(str, STAMPS))},0\n100.5,2,3,1,0,0,0,0,0,0,0\n",
]


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Return a function that serves these contents as the three files, and gives their URL."""
    monkeypatch.setenv("no_proxy", "*")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()

        def serve(contents):
            for name, content in zip(FILES, contents):
                (path := tmp_path / "served" / name).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            return f"http://127.0.0.1:{server.server_port}"

        yield serve
        server.shutdown()


def test_a_download_is_converted_from_time_stamps_to_ranges(mirror, tmp_path):
    contents = [text.encode() for text in INVENTED]
    digests = {name: hashlib.sha256(own).hexdigest() for name, own in zip(FILES, contents)}
    download(tmp_path / "nesl", mirror(contents), digests)
    (row,) = read_rows(tmp_path / "nesl" / "ranges.csv")
    assert row == {"time_s": "0.25", "anchor": "3", "range_m": f"{299_792_458 / 63_897_600:.4f}"}


@pytest.mark.parametrize(
    ("contents", "message"), [([b"forged"], "SHA-256"), ([], "Cannot download")]
)
def test_a_wrong_or_missing_file_leaves_nothing(mirror, tmp_path, contents, message):
    with pytest.raises(Failure, match=message):
        download(tmp_path / "data" / "nesl", mirror(contents))
    assert not any((tmp_path / "data").iterdir())


def test_the_real_files_have_the_pinned_digests(mirror, recordings, tmp_path):
    originals = [recordings / "nesl" / "original" / name.rpartition("/")[2] for name in FILES]
    download(tmp_path / "nesl", mirror([path.read_bytes() for path in originals]))
    assert len(read_rows(tmp_path / "nesl" / "anchors.csv")) == 8

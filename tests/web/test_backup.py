import threading
from contextlib import closing

from harness.server import Server
from tests.support import run


def test_a_copy_taken_during_intake_holds_whole_batches_and_can_be_served(serve, tmp_path):
    server, done = serve(), threading.Event()
    batch = [{"stream": "a", "value": 0}] * 100

    def keep_sending():
        while not done.is_set():
            server.api("observations", *batch)

    server.api("observations", *batch)
    (sender := threading.Thread(target=keep_sending)).start()
    try:
        run("backup", tmp_path / "copy", "--data", tmp_path / "data")
    finally:
        done.set()
        sender.join()
    with closing(
        Server("serve", "--designs", tmp_path / "designs", "--data", tmp_path / "copy")
    ) as copy:
        copy.api("observations", batch[0])
        last, following = (point["observation"] for point in copy.api("points?stream=a&limit=2"))
    assert (last % 100, following) == (0, last + 1)
    assert (
        "exists already"
        in run("backup", tmp_path / "copy", "--data", tmp_path / "data", status=2).stderr
    )


def test_a_folder_without_data_is_refused(tmp_path):
    assert "holds no" in run("backup", tmp_path / "copy", "--data", tmp_path, status=2).stderr

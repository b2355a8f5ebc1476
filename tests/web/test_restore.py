"""Going back to a backup, under those who read the alarms."""

import asyncio
import shutil
from contextlib import aclosing, closing

import spcstream
from spcstream.store.database import Store
from spcstream.web.access import Access
from tests.support import run


def alarm_on(server, *streams):
    server.api("observations", *({"stream": name, "value": 9} for name in streams))


def test_readers_miss_no_alarm_and_get_none_twice(serve, tmp_path, caplog):
    server = serve()
    alarm_on(server, "a")
    run("backup", tmp_path / "copy", "--data", tmp_path / "data")
    alarm_on(server, "b", "c")

    async def streams(alarms, count):
        return "".join([(await anext(alarms)).stream for _ in range(count)])

    async def follow():
        async with (
            aclosing(spcstream.alarms(url=server.url, from_start=True)) as prompt,
            aclosing(spcstream.alarms(url=server.url, from_start=True)) as late,
        ):
            assert await streams(prompt, 3) == await streams(late, 3) == "abc"
            server.close()
            shutil.rmtree(tmp_path / "data")
            (tmp_path / "copy").rename(tmp_path / "data")
            server.start()
            alarm_on(server, "w")
            assert await streams(prompt, 1) == "w"  # its number lies past the end
            alarm_on(server, "x", "y", "z")
            assert await streams(prompt, 3) == "xyz"
            assert await streams(late, 4) == "wxyz"  # its number has been given out again

    asyncio.run(asyncio.wait_for(follow(), 60))
    assert caplog.text.count("keys that were revoked since the backup work again") == 2
    without_a_mark = server.api("alarms?after=50")
    assert [each["stream"] for each in without_a_mark] == [*"wxyz"]
    assert server.ask("/api/v1/alarms?mark=nan")[0] == 400


def test_whoever_makes_or_serves_a_backup_hears_once_that_revoked_keys_return(tmp_path, caplog):
    data, warning = ("--data", tmp_path / "data"), "revoked since then work again"
    run("keys", "add", "wall", "--role", "view", *data)
    assert warning in run("backup", tmp_path / "copy", *data).stdout
    for folder, said in (("data", 0), ("copy", 1), ("copy", 1)):
        with closing(Store(tmp_path / folder)) as store:
            Access(store, None).close()
        assert caplog.text.count(warning) == said

"""Delivery in this process, where its waits can be shortened and its clock set back."""

import asyncio
import json
import time
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from functools import wraps

import pytest
from apprise.plugins.discord import NotifyDiscord

from harness.receiver import receiver
from spcstream.engine.alarm_events import system_alarm
from spcstream.outputs import attempts, delivery, heartbeat, set_aside
from spcstream.outputs.alertmanager import AlertmanagerChannel
from spcstream.outputs.attempts import RecipientState
from spcstream.outputs.channels import channels_of
from spcstream.outputs.services import services_in
from spcstream.outputs.wording import Wording
from spcstream.settings import Heartbeat, Settings
from spcstream.store.database import StorageError, Store
from spcstream.web.health import Health
from tests.web.neighbours import Mailbox, alertmanager, smtp_server
from tools.ports import reserve_address, reserve_port


def alarm(stream, severity="critical", words="it is too hot."):
    return replace(system_alarm(stream, "spec", words, severity), design="d")


def end_of(raised):
    return replace(raised, event="cleared")


def people(**more):
    return {"notifications": [{"name": "team", "url_env": "URL", "group_seconds": 0.01} | more]}


def hook(listener):
    url = f"http://127.0.0.1:{listener.server_port}/"
    return {"webhooks": [{"name": "h", "url": url, "secret_env": "URL", "group_seconds": 0.01}]}


def streams_at(listener):
    return [each["stream"] for _, body in listener.taken for each in json.loads(body)["events"]]


async def until(condition, meanwhile=None):
    async with asyncio.timeout(60):
        while not condition():
            await (meanwhile() if meanwhile else asyncio.sleep(0.01))


class Plant:
    def __init__(self, store):
        self.store, self._noises = store, 0

    async def record(self, *events):
        await self.store.write(lambda: self.store.record(list(events), time.time(), {}))

    async def make_noise(self):
        """Often enough that delivery never finds nothing to do."""
        self._noises += 1
        await self.record(noise := alarm(f"noise {self._noises}", "warning"), end_of(noise))

    @asynccontextmanager
    async def delivering(self, settings):
        channels = channels_of(Settings.model_validate(settings))
        deliveries = await delivery.deliveries_to(channels, self.store)
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(start()) for each in deliveries for start in each.tasks()]
            yield [each.state for each in deliveries]
            for task in tasks:
                task.cancel()


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.setenv("URL", "key")
    monkeypatch.setattr(attempts, "_LONGEST_WAIT", 0.02)
    monkeypatch.setattr(delivery, "_IDLE", 0.01)
    monkeypatch.setattr(set_aside, "_PACE", 0.01)
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    with closing(Store(tmp_path / "data")) as store:
        yield Plant(store)


@pytest.fixture
def mailbox(monkeypatch, plant):
    with smtp_server(box := Mailbox(), port := reserve_port()):
        box.url = f"mailto://127.0.0.1:{port}?from=spc@plant.test&to="
        monkeypatch.setenv("URL", box.url + "ann@plant.test")
        yield box


@pytest.fixture
def set_clock_back(monkeypatch):
    true_time = time.time
    return lambda hours=1: monkeypatch.setattr(time, "time", lambda: true_time() - 3600 * hours)


def in_a_loop(test):
    @wraps(test)
    def run(**fixtures):
        asyncio.run(test(**fixtures))

    return run


@in_a_loop
async def test_reminders_come_in_a_flood_and_after_the_clock_is_set_back(
    plant, mailbox, set_clock_back
):
    def reminders(stream):
        return [e for e in mailbox if "Reminder" in e["Subject"] and stream in e.get_content()]

    await plant.record(alarm("history"))
    await plant.store.write(lambda: plant.store.database.execute("UPDATE alarms SET arrived = 1"))
    async with plant.delivering(people(remind_every=0.2)):
        await plant.record(alarm("oven"))
        await until(lambda: reminders("oven"), plant.make_noise)
        await plant.record(alarm("just-before"))
        set_clock_back()
        await plant.record(alarm("just-after"))
        await until(lambda: reminders("just-before") and reminders("just-after"), plant.make_noise)
    assert "oven" in reminders("just-after")[0].get_content()
    assert not reminders("history")


@in_a_loop
async def test_mail_that_is_always_refused_holds_up_neither_news_nor_reminders(
    plant, mailbox, monkeypatch
):
    monkeypatch.setattr(set_aside, "_MOST_REFUSALS", 3)
    async with plant.delivering(people(remind_every=0.2)) as (state,):
        await plant.record(alarm("junk"))
        await until(lambda: state.is_failing)
        await until(lambda: any("Reminder" in each for each in mailbox.subjects()))
        await plant.record(alarm("oven"), alarm("kiln"))
        await until(lambda: state.given_up and not state.trouble())
    news = [each for each in mailbox.subjects() if "Reminder" not in each]
    assert sorted(news) == ["[spcstream] Critical: kiln", "[spcstream] Critical: oven"]


@in_a_loop
async def test_refused_events_are_set_aside_through_a_restart_and_the_rest_arrive_once(
    plant, monkeypatch
):
    monkeypatch.setattr(set_aside, "_MOST_REFUSALS", 10**9)
    sound = [f"s{number}" for number in range(600)]
    with receiver() as pager:
        pager.willing = lambda body: b"junk" not in body
        async with plant.delivering(hook(pager)) as (state,):
            await plant.record(*map(alarm, ["junk 1", *sound, "junk 2"]))
            await until(lambda: state.set_aside == 2)
            assert sorted(streams_at(pager)) == sorted(sound)
            assert "refused 2 alarm events" in state.trouble()
        pager.willing = True
        async with plant.delivering(hook(pager)) as (state,):
            await until(lambda: not state.trouble())
        assert streams_at(pager)[600:] == ["junk 1", "junk 2"]


@in_a_loop
async def test_an_outage_loses_nothing_however_long_it_is(plant):
    with receiver() as pager:
        async with plant.delivering(hook(pager)) as (state,):
            await plant.record(*map(alarm, "abc"))
            await until(lambda: state.sending.failures > set_aside._MOST_REFUSALS)
            assert (state.set_aside, state.given_up) == (0, 0)
            pager.willing = lambda body: body.count(b'"stream"') == 3
            await until(lambda: not state.is_failing)
        assert streams_at(pager) == ["a", "b", "c"]


@in_a_loop
async def test_a_full_disk_sends_nothing_twice(plant, monkeypatch):
    async def refuse(*_):
        raise StorageError("the disk is full")

    with receiver() as pager:
        async with plant.delivering(hook(pager)) as (state,):
            await plant.record(alarm("a"))
            write = plant.store.write
            monkeypatch.setattr(plant.store, "write", refuse)
            pager.willing = True
            await until(lambda: state.sent)
            await write(lambda: plant.store.record([alarm("b")], time.time(), {}))
            await until(lambda: "b" in streams_at(pager))
        assert streams_at(pager) == ["a", "b"]


@in_a_loop
async def test_what_was_owed_passes_to_the_recipients_of_an_upgraded_or_corrected_address(
    plant, mailbox, monkeypatch
):
    await plant.record(alarm("sent"), alarm("owed"))
    await plant.store.write(lambda: plant.store.move_cursor("webhook team", 1))  # as 0.2 left it
    mailbox.unknown.add("bbo@plant.test")
    for second in ("bbo", "bob"):
        monkeypatch.setenv("URL", f"{mailbox.url}ann@plant.test,{second}@plant.test")
        async with plant.delivering(people()) as (_, other):
            await until(lambda: mailbox and (other.sent or other.is_failing))
            await until(lambda: 2 in plant.store.cursors().values())
    for name in ("ann", "bob"):
        assert mailbox.subjects(f"{name}@plant.test") == ["[spcstream] Critical: owed"]


@in_a_loop
async def test_a_stop_that_comes_as_a_mail_is_taken_is_not_lost(mailbox):
    (channel,) = channels_of(Settings.model_validate(people()))
    sending = asyncio.create_task(channel.send([alarm("oven")]))
    await asyncio.sleep(0)
    channel.recipients()[0]._thread.shutdown()  # the loop stands still until the mail is taken
    await asyncio.sleep(0)
    sending.cancel()
    await asyncio.wait([sending])
    assert (len(mailbox), sending.cancelled()) == (1, True)


@pytest.mark.parametrize("options", ["", "?format=markdown"])
@in_a_loop
async def test_a_flood_fits_discord_with_the_critical_alarm_in_it(plant, monkeypatch, options):
    def text(body):
        message = json.loads(body)
        parts = [e.get(n, "") for e in message.get("embeds", ()) for n in ("title", "description")]
        return message.get("content", "") + "".join(parts)

    with receiver() as discord:
        discord.willing = lambda body: len(text(body)) <= 2000
        monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://127.0.0.1:{discord.server_port}")
        monkeypatch.setenv("URL", f"discord://{'1' * 18}/{'t' * 64}{options}")
        async with plant.delivering(people()) as (state,):
            mild = (alarm(f"s{n}", "warning", "a_b *c* (1.5) " * 15) for n in range(9))
            await plant.record(*mild, alarm("oven"))
            await until(lambda: state.sent or state.failed)
            await plant.record(alarm("wordy", words="word " * 1000))
            await until(lambda: state.sent == 2 or state.failed)
        assert not discord.refused
        flood, wordy = (text(body) for _, body in discord.taken)
    assert "oven: it is too hot" in flood
    assert " more: http" in flood
    assert "wordy: word word" in wordy


def test_each_number_of_an_sms_address_is_a_recipient_whose_message_fits():
    url = f"twilio://AC{'a' * 32}:{'b' * 32}@15550100000/15550100001/15550100002"
    first, second = services_in(url, "URL")
    assert first.identity != second.identity
    wording = Wording("http://127.0.0.1:8080", True, first.longest_title, first.fits)
    for events in ([alarm("long" * 60)], [alarm(f"s{n}") for n in range(9)]):
        title, body, _ = wording.news(events)
        assert len(f"{title}\r\n{body}") <= 160
        assert "Critical" in body


@in_a_loop
async def test_alertmanager_pages_for_a_brief_alarm_and_is_refreshed_whatever_happens(
    plant, tmp_path, monkeypatch, set_clock_back
):
    def pages(status):
        alerts = (each for _, body in pager.taken for each in json.loads(body)["alerts"])
        return {each["labels"]["stream"] for each in alerts if each["status"] == status}

    async def refreshed_in_a_flood():
        ends = firing()["oven"]["endsAt"]
        await until(lambda: firing()["oven"]["endsAt"] > ends, plant.make_noise)

    monkeypatch.setattr(AlertmanagerChannel, "repeats_every", 0.2)
    set_clock_back(1)  # so it is wrong from the start, and later jumps as well
    address = reserve_address()
    settings = {"name": "am", "url": f"http://{address}", "hold": 3, "group_seconds": 0.01}
    with receiver() as pager:
        pager.willing = True
        config = f"""
            route: {{receiver: p, group_wait: 1s, group_interval: 200ms}}
            receivers:
            - {{name: p, webhook_configs: [url: "http://127.0.0.1:{pager.server_port}/"]}}
        """
        with alertmanager(address, tmp_path, config) as firing:
            async with plant.delivering({"alertmanagers": [settings]}) as (state,):
                await plant.record(brief := alarm("brief"), alarm("oven"))
                await until(lambda: state.sent)
                await plant.record(end_of(brief))
                await until(lambda: "brief" in pages("firing"))

                await refreshed_in_a_flood()
                set_clock_back(2)
                await refreshed_in_a_flood()
                await refreshed_in_a_flood()
                await until(lambda: "brief" in pages("resolved"))
    assert "oven" not in pages("resolved")


@in_a_loop
async def test_the_heartbeat_stops_while_nobody_would_be_told_and_its_failure_shows(plant):
    mail, pulse, looks = RecipientState("mail"), RecipientState("the heartbeat"), []
    health = Health(plant.store, [], [mail], pulse)

    def is_watching():
        looks.append(health.is_watching())
        return looks[-1]

    with receiver() as watchdog:
        settings = Heartbeat(url=f"http://127.0.0.1:{watchdog.server_port}/", every=0.01)
        beating = asyncio.create_task(heartbeat.beat(settings, pulse, is_watching))
        await until(pulse.trouble)
        watchdog.willing = True
        await until(lambda: not pulse.trouble())
        mail.sending.failures = 3
        await until(lambda: looks.count(False) > 2)
        assert len(watchdog.taken) + len(watchdog.refused) == looks.count(True)
        beating.cancel()

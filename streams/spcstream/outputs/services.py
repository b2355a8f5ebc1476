"""Apprise's services, with one recipient each. Apprise itself fails a message if any recipient does."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from spccharts.errors import InputError
from spcstream.outputs.wording import Message

_JOINING = 16  # characters that apprise may add when it puts a title into the body


class Service:
    """The service at `place` in the address, narrowed to `target` unless that is None."""

    def __init__(self, url: str, place: int, target: Any) -> None:
        self._apprise = _apprise()
        self._apprise.add(plugin := _apprise(url)[place])
        self._plugin, self.is_mail = plugin, _is_mail(plugin)
        self.mailbox: str | None = target[1] if self.is_mail and target else None
        if target is not None:
            plugin.targets = [target]
        if self.mailbox:
            plugin.cc, plugin.bcc = set(), set()
        # No password goes into this, so that changing one makes no new recipient.
        who = repr((str(plugin.service_name), plugin.host, self.mailbox or target))
        self.identity = hashlib.sha256(who.encode()).hexdigest()[:8]

    @property
    def longest_title(self) -> int:
        own, whole = int(self._plugin.title_maxlen), int(self._plugin.body_maxlen)
        return min(own if own > 0 else whole, whole // 2) if self._title_is_in_body else own

    def fits(self, title: str, body: str) -> bool:
        plugin = self._plugin
        if plugin.overflow_mode == "split":  # the address asks for several messages
            return True
        # Escaping lengthens Markdown. HTML's entities count as the characters that they stand for.
        if _is_markdown(plugin):
            convert = import_module("apprise.conversion").convert_between
            title, body = (convert("text", "markdown", each) for each in (title, body))
        taken = len(title) + _JOINING if self._title_is_in_body else 0
        return bool(taken + len(body) <= plugin.body_maxlen)

    def notify(self, message: Message) -> bool:
        """It blocks. Return whether the service took the message."""
        title, body, kind = message
        return bool(self._apprise.notify(body, title, notify_type=kind, body_format="text"))

    @property
    def _title_is_in_body(self) -> bool:
        return bool(self._plugin.title_maxlen <= 0 or self._plugin.overflow_amalgamate_title)


def services_in(url: str, variable: str) -> list[Service]:
    """One for each recipient that the address, or the list of addresses, names."""
    plugins = _apprise()
    if not plugins.add(url) or not len(plugins):
        raise InputError(
            f"{variable} holds no address that apprise knows, such as "
            "mailtos://USER:PASSWORD@HOST?to=ADDRESS"
        )
    services = [
        Service(url, place, target)
        for place, plugin in enumerate(plugins)
        for target in _targets(plugin)
    ]
    seen = Counter[str]()
    for each in services:  # such as two paths on one host
        seen[each.identity] += 1
        each.identity += f"-{seen[each.identity]}"
    return services


def _targets(plugin: Any) -> Iterator[Any]:
    targets = getattr(plugin, "targets", None)
    if _is_mail(plugin) and targets:
        copies = [(plugin.names.get(each, False), each) for each in sorted(plugin.cc | plugin.bcc)]
        yield from {address: (name, address) for name, address in [*copies, *targets]}.values()
    elif isinstance(targets, list) and 0 < len(targets) == len(plugin):  # it has no others
        yield from targets
    else:
        yield None


def _is_mail(plugin: Any) -> bool:
    return bool(plugin.service_name == "E-Mail")


def _is_markdown(plugin: Any) -> bool:
    resolve = getattr(plugin, "resolve_format", None)  # from apprise 2
    return bool((resolve("text") if resolve else plugin.notify_format) == "markdown")


def _apprise(url: str | None = None) -> Any:
    try:
        import apprise
    except ImportError:
        raise InputError("notifications need an extra: pip install 'spcstream[notify]'") from None
    logging.getLogger("apprise").disabled = True  # its lines may hold the address
    return apprise.Apprise(url, asset=apprise.AppriseAsset(app_id="spcstream", async_mode=False))

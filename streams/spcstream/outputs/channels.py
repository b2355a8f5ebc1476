"""The receivers that the settings name, each with its secret from the environment."""

import os

from spccharts import InputError
from spcstream.outputs.alertmanager import AlertmanagerChannel
from spcstream.outputs.channel import Channel
from spcstream.outputs.notifications import NotificationChannel
from spcstream.outputs.webhooks import WebhookChannel
from spcstream.settings import Settings


def channels_of(settings: Settings) -> list[Channel]:
    dashboard = settings.server.address()
    return [
        *(
            WebhookChannel(each, _secret(each.secret_env, "a webhook's secret"))
            for each in settings.webhooks
        ),
        *(
            NotificationChannel(
                each, _secret(each.url_env, f"the address of {each.name}"), dashboard
            )
            for each in settings.notifications
        ),
        *(
            AlertmanagerChannel(
                each,
                each.token_env and _secret(each.token_env, f"the token of {each.name}"),
                dashboard,
            )
            for each in settings.alertmanagers
        ),
    ]


def _secret(variable: str, what: str) -> str:
    if not (secret := os.environ.get(variable)):
        raise InputError(f"{what} is missing: set {variable}")
    return secret

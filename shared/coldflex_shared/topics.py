"""The one table of MQTT topics. All use QoS 1."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator

from coldflex_shared import messages

ROOT = "coldflex/v1"
Role = Literal["gateway", "cloud"]
_SITE_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def check_site_id(site: str) -> str:
    if not _SITE_ID.fullmatch(site):
        raise ValueError(
            f"'{site}' is not a site id: use up to 64 letters (a-z), digits, '-', '_' or '.', "
            "starting with a letter or digit"
        )
    return site


SiteId = Annotated[str, AfterValidator(check_site_id)]


@dataclass(frozen=True)
class Topic:
    name: str
    message: type[messages.Message]
    sender: Role
    retained: bool = False
    per_site: bool = True

    def path(self, site: str | None) -> str:
        return f"{ROOT}/sites/{site}/{self.name}" if self.per_site else f"{ROOT}/{self.name}"


TOPICS = (
    Topic("status", messages.Status, "gateway", retained=True),
    Topic("telemetry", messages.Telemetry, "gateway"),
    Topic("plan", messages.Plan, "gateway", retained=True),
    Topic("ack", messages.CommandAck, "gateway"),
    Topic("answer", messages.Answer, "gateway"),
    Topic("question", messages.Question, "cloud", retained=True, per_site=False),
    Topic("prices", messages.PriceSignal, "cloud", retained=True, per_site=False),
    Topic("reserve", messages.Reserve, "cloud", retained=True),
    Topic("dispatch", messages.Dispatch, "cloud"),
    Topic("pause", messages.Pause, "cloud", retained=True),
    Topic("receipt", messages.Receipt, "cloud"),
)
_BY_MESSAGE = {topic.message: topic for topic in TOPICS}
_BY_NAME = {topic.name: topic for topic in TOPICS}


def topic_of(message: messages.Message) -> Topic:
    return _BY_MESSAGE[type(message)]


def subscriptions(site: str | None) -> list[str]:
    """The filters of a site's gateway, or of the cloud where `site` is None."""
    if site is None:
        return [topic.path("+") for topic in TOPICS if topic.sender == "gateway"]
    return [topic.path(site) for topic in TOPICS if topic.sender == "cloud"]


def parse_path(path: str) -> tuple[Topic, str | None]:
    """The topic and site of a path; ValueError if it is not in the table."""
    *head, name = path.split("/")
    topic = _BY_NAME.get(name)
    site = head[-1] if topic is not None and topic.per_site and head else None
    if topic is None or topic.path(site) != path:
        raise ValueError(f"unknown topic {path}")
    return topic, None if site is None else check_site_id(site)

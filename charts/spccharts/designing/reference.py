"""Every setting of every chart in words, for `spcstream charts` and docs/settings.md."""

from typing import NamedTuple

from pydantic.fields import FieldInfo

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import About
from spccharts.designing import cycle_choice, health, model_fitting, preparation
from spccharts.designing.designer import Common, setting_models
from spccharts.designing.settings import fields_of
from spccharts.operating import states
from spccharts.registry import chart_class
from spccharts.wrappers import class_limits
from spccharts.wrappers.specification import Limits

SHARED: dict[str, tuple[type[Parameters], ...]] = {
    "A model of the measurements": (model_fitting.Options,),
    "Levels and missing-value codes": (preparation.Options,),
    "Operating states": (states.Options,),
    "Cycles": (cycle_choice.Options,),
    "Specification limits": (Limits,),
    "Class limits": (class_limits.Options,),
    "Alarms and sensor health": (Common, health.Options),
}


class Setting(NamedTuple):
    name: str
    meaning: str
    default: str


def own_settings(kind: str) -> list[Setting]:
    family = chart_class(kind)
    return settings_of(family, family.Options)


def shared_groups(kind: str) -> list[str]:
    """The titles in SHARED that apply to this chart."""
    family = chart_class(kind)
    taken = {model for measure in family.measures for model in setting_models(family, measure)}
    return [title for title, models in SHARED.items() if taken.issuperset(models)]


def settings_of(*models: type[Parameters]) -> list[Setting]:
    return [_described(name, info) for name, info in fields_of(*models).items()]


def _described(name: str, info: FieldInfo) -> Setting:
    about = next(each for each in info.metadata if isinstance(each, About))
    default = f"{info.default:g}" if isinstance(info.default, float) else str(info.default).lower()
    return Setting(name, about.meaning, about.default or default)

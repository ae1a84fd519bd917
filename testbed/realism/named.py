"""A world under the name by which results know it."""

from pydantic import BaseModel, ConfigDict

from common.model.settings import Settings
from testbed.realism.model import IDEAL, Realism


class NamedWorld(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    """A preset, or a file as the user gave it."""
    quantities: Realism


IDEAL_WORLD = NamedWorld(name="ideal", quantities=IDEAL)


def settings_in(realism: Realism, settings: Settings) -> Settings:
    """What the daemons run with in this world."""
    return settings if realism == IDEAL else settings.for_real_people()

"""The control: everyone goes at once. It shows that the checkers can fail."""

from agents.policies.interface import Policy
from agents.policies.picture import Picture
from common.model.records import Claim, Walk


class Uncoordinated(Policy):
    coordinates = False

    def schedule(self, picture: Picture) -> list[Claim | Walk]:
        return []

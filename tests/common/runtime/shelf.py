"""What a courier needs of a daemon's revocation lists, with no file behind it."""


class Shelf:
    def __init__(self, authority, revoked=None):
        self._authority = authority.key.public
        self.held = {} if revoked is None else {self._authority: revoked}

    @property
    def number(self):
        return self.held[self._authority].head.number if self.held else 0

    def is_news(self, head):
        return head.authority == self._authority and head.number > self.number

    def adopt(self, revoked, source):
        self.held[self._authority] = revoked

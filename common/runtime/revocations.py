"""The revocation lists that a daemon holds: the newest of each authority, from its files or the radio."""

import os
from pathlib import Path

from common.errors import InputError
from common.runtime.config import Setup
from common.runtime.log import Log
from common.runtime.vitals import Vitals
from common.trust import revocation_file
from common.trust.revocation import Head, RevocationList, short_name
from common.wire.codec import Codec


class Revocations:
    def __init__(self, setup: Setup, vitals: Vitals, log: Log) -> None:
        config, folder = setup.config, setup.path.parent
        self.held: dict[bytes, RevocationList] = {}
        """By authority."""
        self._authorities, self._own = setup.authorities, setup.box.certificate
        self._vitals, self._log = vitals, log
        self._codecs: list[Codec] = []
        self._keys: dict[bytes, frozenset[bytes]] = {}
        self._kept = folder / (config.keep_revocations_in or (config.journal or Path()).parent)
        self._stamps: dict[Path, object] = {folder / path: None for path in config.revocations}
        vitals.revocation_numbers = dict.fromkeys(map(short_name, setup.authorities), 0)
        for path in map(self._copy_of, setup.authorities):
            if _stamp(path) is not None:
                self._load(path)
        self.check_files()

    def enforce(self, codec: Codec) -> None:
        """Has it refuse the keys in these lists and in later ones, until `release`."""
        self._codecs.append(codec)
        for authority, keys in self._keys.items():
            codec.revoke(authority, keys)

    def release(self, codec: Codec) -> None:
        self._codecs.remove(codec)

    def check_files(self) -> None:
        for path, before in self._stamps.items():
            self._stamps[path] = stamp = _stamp(path)
            if stamp not in (None, before):
                self._load(path)

    def is_news(self, head: Head) -> bool:
        held = self.held.get(head.authority)
        return head.authority in self._authorities and (held is None or head.number > held.head.number)

    def adopt(self, revoked: RevocationList, source: str) -> None:
        """For a list that is genuine, and news."""
        authority, number, keys = (
            revoked.head.authority,
            revoked.head.number,
            frozenset(revoked.public_keys()),
        )
        self.held[authority], self._keys[authority] = revoked, keys
        for codec in self._codecs:
            codec.revoke(authority, keys)
        name, own = short_name(authority), self._own
        self._vitals.revocation_numbers[name] = number
        self._log.say("info", "revocations", authority=name, number=number, keys=len(keys), source=source)
        if own is not None and own.is_from([authority]):
            self._vitals.is_revoked = own.public_key in keys
            if self._vitals.is_revoked:
                detail = "its own key is revoked, so others refuse it; replace it with `uicp keys renew`"
                self._log.say("error", "revoked", number=number, detail=detail)
        if source != str(copy := self._copy_of(authority)):
            try:
                revocation_file.write(copy, revoked)
            except InputError as error:
                detail = f"{error}; to keep the list across a restart, set keep_revocations_in"
                self._log.say("warning", "revocations_not_kept", detail=detail)

    def _copy_of(self, authority: bytes) -> Path:
        return self._kept / f"revoked-{short_name(authority)}.toml"

    def _load(self, path: Path) -> None:
        try:
            found = revocation_file.read(path)
        except InputError as error:
            self._log.say("warning", "revocations_refused", detail=str(error))
            return
        if self.is_news(found.head):
            self.adopt(found, str(path))
        elif found != (held := self.held.get(found.head.authority)):
            flaw = "no trusted authority signed it" if held is None else f"list {held.head.number} is held"
            detail = f"{path}: list {found.head.number} is not used, because {flaw}"
            self._log.say("warning", "revocations_refused", detail=detail)


def _stamp(path: Path) -> object:
    """Changes with the file's content or mode. None while there is no file."""
    try:
        found = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        return error.errno  # so that the reason is logged, once
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns

"""The running server's part in who may use the broker: handing out bundles, and keeping the logins in step."""

import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from mizumori.district import District
from mizumori.errors import UserError, explain
from mizumori.text import Text
from mizumori_server.operations import mosquitto
from mizumori_server.operations.bundles import bundle, read_named
from mizumori_server.operations.certificates import (
    BROKER_LIFE,
    DAWN,
    RENEW_WITHIN,
    KeyPair,
    kept_or_issued,
    new_authority,
)
from mizumori_server.operations.files import Files, write_whole
from mizumori_server.operations.logins import BROKER_FOLDER, Logins, LoginsFile, clients_of, new_secret, password_in
from mizumori_server.runtime.services import Services
from mizumori_server.settings.editing import is_derived

_RELOAD_WAIT_S = 20.0

# `provisioned` is the Mosquitto that `mizumori provision` has set up. The logins of any `other` are not ours to change.
Kind = Literal["built_in", "provisioned", "other"]

_NOT_RELOADED = Text(
    "The broker has not taken up its new passwords, so a new station is refused and a removed one is not. "
    "Send Mosquitto SIGHUP now, and from now on start it with config/mosquitto/start.",
    "ブローカーが新しいパスワードを読み込んでいません。追加した観測局は接続できず、削除した観測局は接続できるままです。"
    "Mosquitto に SIGHUP を送り、今後は config/mosquitto/start で起動してください。",
)
_NOT_OURS = Text(
    "This server does not keep its broker's passwords. Change the password at the broker. If 'mizumori provision' "
    "set the broker up, run that once more to upgrade it.",
    "このサーバーはブローカーのパスワードを管理していません。ブローカー側で変更してください。"
    "mizumori provision で作ったブローカーなら、もう一度実行すると管理できるようになります。",
)
_IN_THE_FILE = Text(
    "Its password is set in the district file. Change it there, or remove it there to have one issued here.",
    "パスワードは地区ファイルに書かれています。そちらで変更するか、そちらから削除してこの画面で発行してください。",
)


class BrokerLogins:
    """Any number of these may share an installation, since every password is kept on disk."""

    def __init__(self, services: Services) -> None:
        self._services, self._own = services, services.folder / BROKER_FOLDER
        self._beside = services.config.resolve().parent
        self._built_in, self._provisioned = LoginsFile(self._own, 0o600), LoginsFile(self._beside, 0o644)
        self._mosquitto = self._beside.parent / "mosquitto"
        self._followed: District | None = None
        # The probe's password that the broker last took, and since when it has refused the present one.
        self._taken_up = ""
        self._refused_since_s: float | None = None
        # What the built-in broker answers other machines with, under which name, and when to renew its certificate.
        self._listening: tuple[ssl.SSLContext, str, datetime] | None = None

    @property
    def kind(self) -> Kind:
        if self._services.district.broker.host is None:
            return "built_in"
        return "provisioned" if self._provisioned.read().mosquitto else "other"

    def address(self) -> tuple[str, int]:
        """Where a bundle sends its holder."""
        broker = self._services.district.broker
        reached = broker.network if broker.host is None else self._provisioned.read().mosquitto
        return (reached.host, reached.port) if reached else broker.address

    def why_not_renewable(self, name: str) -> Text | None:
        if self.kind == "other":
            return _NOT_OURS
        return _IN_THE_FILE if password_in(self._services.district, name) else None

    def bundle(self, name: str) -> Files:
        """For a station or a source. The first one gives it its password, and later ones hold the same."""
        district, kind, (host, port) = self._services.district, self.kind, self.address()
        broker, authority = {"host": host, "port": str(port)}, None
        if self.why_not_renewable(name):
            if kind == "other" and is_derived(read_named(self._services.config)):
                raise UserError(_NOT_OURS)
            secret = password_in(district, name)
            password = secret.reveal() if secret else None
        else:
            with self._changing(district) as logins:
                password = logins.passwords.setdefault(clients_of(district)[name], new_secret())
        if kind == "built_in" and district.broker.network:
            authority = self._authority().certificate_pem
        elif district.broker.ca_file:
            authority = read_named(district.broker.ca_file)
        elif district.broker.uses_tls:
            broker["tls"] = "true"
        return bundle(district, self._beside, name, broker, password, authority)

    def renew(self, name: str) -> None:
        if why := self.why_not_renewable(name):
            raise UserError(why)
        with self._changing(district := self._services.district) as logins:
            logins.passwords[clients_of(district)[name]] = new_secret()

    def forget_removed(self, old: District, new: District) -> None:
        """A removed station's password is replaced by one that nobody has, so it stays void if the id is used again."""
        gone = set(clients_of(old).values()) - set(clients_of(new).values())
        if self.kind != "other" and (voided := gone & self._file().read().passwords.keys()):
            with self._changing(new) as logins:
                logins.passwords |= {user: new_secret() for user in voided & logins.passwords.keys()}

    def step(self) -> None:
        """Raises for as long as the broker does not admit exactly those whom it should."""
        district = self._services.district
        if district.broker.host is None:
            self._built_in.read()
            if (listening := self._listening) and district.broker.network and datetime.now(UTC) >= listening[2]:
                self._certify(*listening[:2])
        elif own := self._provisioned.read().mosquitto:
            if district is not self._followed:
                with self._changing(district):
                    self._followed = district
            self._require_taken_up(district, mosquitto.probe_password(self._mosquitto, own))

    def passwords(self) -> Mapping[str, str]:
        """Those that the built-in broker takes, by user name."""
        return self._built_in.read().passwords

    def tls(self, host: str) -> ssl.SSLContext:
        """For the built-in broker. Its certificate is renewed under the same authority, so bundles stay good."""
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._certify(context, host)
        return context

    def _certify(self, context: ssl.SSLContext, host: str) -> None:
        authority, stem = self._authority(), self._own / "broker"
        with _writing(self._own):
            pair = kept_or_issued(stem, authority, [host], DAWN, datetime.now(UTC) + BROKER_LIFE)
            write_whole(stem.with_suffix(".key"), pair.key_pem, 0o600)
            write_whole(stem.with_suffix(".crt"), pair.certificate_pem, 0o600)
            context.load_cert_chain(stem.with_suffix(".crt"), stem.with_suffix(".key"))
        self._listening = context, host, pair.certificate.not_valid_after_utc - RENEW_WITHIN

    def _authority(self) -> KeyPair:
        certificate, key = self._own / "ca.crt", self._own / "ca.key"
        if not certificate.exists():
            with self._changing(self._services.district):
                if not certificate.exists():
                    made = new_authority(datetime.now(UTC))
                    write_whole(key, made.key_pem, 0o600)
                    write_whole(certificate, made.certificate_pem, 0o600)
        return KeyPair.load(certificate, key)

    def _file(self) -> LoginsFile:
        return self._built_in if self.kind == "built_in" else self._provisioned

    @contextmanager
    def _changing(self, district: District) -> Iterator[Logins]:
        """Mosquitto's files follow, once the passwords are safe on disk."""
        file = self._file()
        with _writing(file.path.parent):
            file.path.parent.mkdir(mode=0o700, exist_ok=True)
            with file.changing() as logins:
                yield logins
                if logins.mosquitto:
                    for name, user in clients_of(district).items():
                        given = password_in(district, name)
                        logins.passwords[user] = given.reveal() if given else logins.passwords.get(user, new_secret())
                    file.save(logins)
                    self._write_for_mosquitto(mosquitto.login_files(district, logins.mosquitto, logins.passwords))

    def _write_for_mosquitto(self, files: Files) -> None:
        with _writing(self._mosquitto):
            for name, content in files.items():
                write_whole(self._mosquitto / name, content, 0o644)

    def _require_taken_up(self, district: District, password: str) -> None:
        """A broker that is down has an alert of its own, and reads its files when it starts."""
        if password != self._taken_up and (admitted := mosquitto.admits_probe(district.broker, password)) is not None:
            if admitted:
                self._taken_up = password
            elif time.monotonic() - (since_s := self._refused_since_s or time.monotonic()) >= _RELOAD_WAIT_S:
                raise UserError(_NOT_RELOADED)
            else:
                self._refused_since_s = since_s
                return
        self._refused_since_s = None


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = explain(error)
        raise UserError(
            Text(
                f"The broker's logins cannot be written in {folder} ({cause.en}). Check its disk and its owner.",
                f"ブローカーの接続情報を {folder} に書き込めません。{cause.ja}ディスクと権限を確認してください。",
            )
        ) from None

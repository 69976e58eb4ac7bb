"""Issuing a site's login for the built-in broker."""

import logging
import secrets
import time
from dataclasses import dataclass, replace
from datetime import datetime

import bcrypt

from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.service.broker import local_address
from monitor.sources.broker_address import BrokerAddress
from monitor.sources.broker_login import try_login
from monitor.store.credentials import save_password_hash
from monitor.store.database import Store
from monitor.store.processes import latest_ingest
from monitor.store.sites import load_site

log = logging.getLogger(__name__)

# The passwords are random, so a slower hash would add nothing but delay when a fleet reconnects.
_BCRYPT_ROUNDS = 4
_RELOAD_S = 20


@dataclass(frozen=True)
class Credentials:
    username: str
    password: str


def issue_credentials(store: Store, site_id: str, now: datetime) -> Credentials:
    """A new password in place of the old. A running broker has taken it when this returns."""
    # 30 characters: several devices' password fields hold no more than 32.
    password = secrets.token_hex(15)
    hashed = bcrypt.hashpw(password.encode(), bcrypt.gensalt(_BCRYPT_ROUNDS, b"2a")).decode()
    with store.writing() as connection:
        load_site(connection, site_id)
        save_password_hash(connection, site_id, hashed, epoch_ms(now))
        ingest = latest_ingest(connection)
    if ingest and not ingest.built_in_broker:
        log.warning(
            "This login is for the built-in broker, but ingest uses %s. Whoever runs that broker "
            "gives its logins.",
            ingest.broker,
        )
    try:
        address = replace(local_address(store), username=site_id, password=password)
    except InputError:
        return Credentials(site_id, password)
    give_up_s = time.monotonic() + _RELOAD_S
    while not _logs_in(address):
        if time.monotonic() > give_up_s:
            log.warning("The broker has not taken the password yet. Restart `sunledger serve`.")
            break
        time.sleep(0.1)
    return Credentials(site_id, password)


def _logs_in(address: BrokerAddress) -> bool:
    try:
        try_login(address)
    except OSError:
        return False
    return True

"""Choosing and checking passwords."""

import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from monitor.model.errors import InputError

SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 1000
_FEWEST_DIFFERENT = 5

# Argon2id at 19 MiB and two passes, which a Raspberry Pi can spare.
_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
# However many people sign in at once, the memory needed stays the same.
_turns = threading.Semaphore(2)


def hash_password(password: str, user_name: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(
            f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters. "
            "A few unrelated words will do."
        )
    if len(set(password.lower().replace(user_name, ""))) < _FEWEST_DIFFERENT:
        raise InputError("That password is too easy to guess. Use a few unrelated words.")
    with _turns:
        return _hasher.hash(_normal(password))


def password_matches(hashed: str | None, password: str) -> bool:
    """It takes as long for no user as for a real one, so the delay gives no name away."""
    with _turns:
        try:
            return _hasher.verify(hashed or _decoy(), _normal(password))
        except (VerificationError, InvalidHashError):
            return False


def random_password() -> str:
    """80 bits, in groups that can be read out over the phone."""
    letters = "abcdefghijkmnpqrstuvwxyz23456789"
    return "-".join("".join(secrets.choice(letters) for _ in range(4)) for _ in range(4))


def _normal(password: str) -> bytes:
    # A phone and a laptop may compose the same accent differently.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_bytes())

"""Users, their sessions, and sign-in links, in Redis so that all replicas share them. No secret is stored as it is."""

import asyncio
import hashlib
import json
import re
import secrets
from dataclasses import asdict, dataclass
from enum import StrEnum
from functools import cache
from typing import Any

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from redis.asyncio import Redis

from aacn.errors import InputError, NotFoundError, RefusedError
from aacn.store.redis_client import confirming

SESSION_S = 14 * 3600
"""A long shift. It runs from the last request, since an open console must not go dark at night."""
MIN_PASSWORD, MAX_PASSWORD = 10, 200
MAX_FAILURES, MAX_FAILURES_AN_ADDRESS, THROTTLE_S = 5, 30, 60

LOCAL_USER = "local"

_PREFIX = "tsp_operator:console"
_NAME = re.compile(r"[\w.@-]{1,64}")
# OWASP's smallest setting: the crash path shares this process and its memory.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


class Role(StrEnum):
    OPERATOR = "operator"
    READ_ONLY = "read-only"


class ThrottledError(RefusedError):
    """Too many sign-ins have failed."""


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    password_hash: str
    stamp: str
    """Changes with the password or the role, and so ends the user's sessions."""
    format: int = 1


class Accounts:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._hashing = asyncio.Lock()

    async def put(self, name: str, role: Role, password: str | None) -> None:
        """Without a password, the user can sign in only by a link."""
        if not _NAME.fullmatch(name):
            raise InputError("a user's name has up to 64 letters, digits and . @ _ -")
        if password is not None and not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
            raise InputError(f"a password has {MIN_PASSWORD} to {MAX_PASSWORD} characters")
        user = User(name.lower(), role, _HASHER.hash(password) if password else "", secrets.token_hex(8))
        with confirming():
            await self._redis.hset(f"{_PREFIX}:users", user.name, json.dumps(asdict(user)))

    async def remove(self, name: str) -> None:
        with confirming():
            if not await self._redis.hdel(f"{_PREFIX}:users", name.lower()):
                raise NotFoundError(f"there is no user {name!r}")

    async def find(self, name: str) -> User | None:
        with confirming():
            stored: Any = await self._redis.hget(f"{_PREFIX}:users", name.lower()) if _NAME.fullmatch(name) else None
        return _user(stored) if stored else None

    async def all(self) -> list[User]:
        with confirming():
            stored: Any = await self._redis.hvals(f"{_PREFIX}:users")
        return sorted(map(_user, stored), key=lambda user: user.name)

    async def check_password(self, name: str, password: str, address: str) -> User | None:
        """Tries are counted by name and address together, so that a stranger cannot lock an operator out."""
        pair, source = (f"{_PREFIX}:tries:{_digest(each)}" for each in (f"{address} {name.lower()}", address))
        with confirming():
            async with self._redis.pipeline() as batch:
                for key in (pair, source):
                    batch.incr(key)
                    batch.expire(key, THROTTLE_S, lt=True)  # also shortens one that a step of the clock drew out
                tries, _, tries_from_address, _ = await batch.execute()
        if tries > MAX_FAILURES or tries_from_address > MAX_FAILURES_AN_ADDRESS:
            raise ThrottledError("Too many attempts. Wait a minute, and try again.")
        user = await self.find(name)
        async with self._hashing:
            if not await asyncio.to_thread(_matches, user.password_hash if user else "", password[: MAX_PASSWORD + 1]):
                return None
        with confirming():
            await self._redis.delete(pair)
            if await self._redis.decr(source) <= 0:
                await self._redis.delete(source)
        return user

    async def issue(self, kind: str, user: User) -> str:
        """A new token of this kind, "session" or "link"."""
        token = secrets.token_urlsafe(32)
        with confirming():
            await self._redis.set(_key(kind, token), f"{user.name} {user.stamp}", ex=SESSION_S)
        return token

    async def local_link(self, console_url: str) -> str:
        """For whoever runs the stack, and so could make themselves a user anyway."""
        while (user := await self.find(LOCAL_USER)) is None:
            await self.put(LOCAL_USER, Role.OPERATOR, None)
        return f"{console_url.rstrip('/')}/login#link={await self.issue('link', user)}"

    async def holder(self, kind: str, token: str) -> User | None:
        with confirming():
            stored: Any = await self._redis.get(_key(kind, token))
        name, _, stamp = (stored or b"").decode().partition(" ")
        user = await self.find(name)
        return user if user and user.stamp == stamp else None

    async def extend(self, token: str) -> None:
        with confirming():
            await self._redis.expire(_key("session", token), SESSION_S)

    async def end(self, token: str) -> None:
        with confirming():
            await self._redis.delete(_key("session", token))


def csrf_token(session: str) -> str:
    return _digest(f"csrf {session}")


def _user(stored: bytes) -> User:
    fields = json.loads(stored)
    return User(**fields | {"role": Role(fields["role"])})


def _matches(password_hash: str, password: str) -> bool:
    """An unknown name takes as long as a wrong password."""
    try:
        return _HASHER.verify(password_hash or _decoy(), password.encode(errors="replace"))
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_hex(16))


def _key(kind: str, token: str) -> str:
    return f"{_PREFIX}:{kind}:{_digest(token)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()

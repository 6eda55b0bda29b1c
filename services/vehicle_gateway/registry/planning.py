"""Works out which fields an edit changes, without writing any and with a 256th of the registry in memory at a time.

Vehicles are grouped by id and trackers by IMEI, so it takes three passes, each of which leaves notes for the next:

1. Trackers: which vehicles lose their IMEI to another?
2. Vehicles: what becomes of each, and which IMEIs does it give up or take?
3. Trackers: the index follows.

A loose vehicle stays loose, so a gateway of the first release goes on finding every vehicle that it knew. New ones are
loose too for as long as that release could hold them all.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass, field

from aacn import v1
from aacn.store import pack, unpack
from vehicle_gateway.registry import changes, fields
from vehicle_gateway.registry.changes import Difference, TrackerMove
from vehicle_gateway.registry.edit import Edit, Row
from vehicle_gateway.registry.fields import Ask, Excerpts
from vehicle_gateway.registry.pages import IMEIS, SUMMARY, VEHICLES, Excerpt, Summary
from vehicle_gateway.registry.room import bytes_in_redis
from vehicle_gateway.registry.spill import GROUPS, Grouped, Sorted, Spill

Step = Callable[[str, int, int], Awaitable[None]]
"""It is told what is being done, how much of it is done, and out of how much."""

FEW_ROWS = 1_000


@dataclass
class Outcome:
    """A Difference that need not fit in memory."""

    total: int = 0
    added: Sorted[tuple[bytes]] = field(default_factory=Sorted)
    changed: Sorted[tuple[bytes]] = field(default_factory=Sorted)
    removed: Sorted[tuple[bytes]] = field(default_factory=Sorted)
    trackers: Sorted[tuple[bytes, bytes, bytes]] = field(default_factory=Sorted)

    def moves(self) -> Iterator[TrackerMove]:
        return (TrackerMove(imei.decode(), was.decode(), now.decode() or None) for imei, was, now in self.trackers)

    def difference(self) -> Difference:
        added, changed, removed = ([key.decode() for (key,) in ids] for ids in (self.added, self.changed, self.removed))
        return Difference(added, changed, removed, list(self.moves()), self.total)


class Writes:
    """What one hash is to be told. None deletes a field."""

    def __init__(self) -> None:
        self.fields: set[bytes] = set()
        self.size_bytes = self.growth_bytes = self.values = 0
        self._spill = Spill[tuple[bytes, bytes | None]](compress=False)

    def extend(self, changed: Iterable[tuple[bytes, bytes | None, bytes | None]]) -> None:
        rows = []
        for name, before, after in changed:
            self.fields.add(name)
            self.values += after is not None
            self.size_bytes += bytes_in_redis(name, after)
            self.growth_bytes += bytes_in_redis(name, after) - bytes_in_redis(name, before)
            rows.append((name, after))
        if rows:
            self._spill.write(0, rows)

    def __iter__(self) -> Iterator[tuple[bytes, bytes | None]]:
        return self._spill.read(0)


async def plan(edit: Edit, ask: Ask, step: Step) -> tuple[Outcome, dict[str, Writes]]:
    """What the edit does, and the writes for each hash. It raises InputError if the edit cannot be made."""
    planner = _Planner(edit, ask, step, await fields.summary(ask))
    await planner.run()
    return planner.outcome, planner.writes


class _Planner:
    def __init__(self, edit: Edit, ask: Ask, step: Step, before: Summary) -> None:
        self.outcome = Outcome()
        self.writes = {VEHICLES: Writes(), IMEIS: Writes()}
        self._edit = edit
        self._step = step
        self._before = before
        self._on_pages = before.on_pages
        self._vehicles = Excerpts(ask, VEHICLES, has_pages=before.on_pages > 0)
        self._trackers = Excerpts(ask, IMEIS, has_pages=before.on_pages > 0)
        self._losses = Grouped[tuple[bytes, bytes]]()  # a vehicle, and an IMEI that it may not keep
        self._given_up = Grouped[tuple[bytes, bytes]]()  # an IMEI, and its vehicle so far
        self._taken = Grouped[tuple[bytes, bytes, bool]]()  # an IMEI, its vehicle, and whether that is loose

    async def run(self) -> None:
        edit, outcome = self._edit, self.outcome
        if edit.replace or edit.vehicles.count + edit.removals.count > FEW_ROWS:
            await self._vehicles.gather_loose()
            await self._trackers.gather_loose()
        all_loose = await self._all_fit_loose()
        async for group in self._groups("Trackers checked", edit.trackers.count):
            await self._find_losses(group)
        async for group in self._groups("Vehicles compared", edit.vehicles.count):
            await self._change_vehicles(group, all_loose)
        outcome.total = self._before.vehicles + len(outcome.added) - len(outcome.removed)
        changes.check_capacity(outcome.total)
        async for group in self._groups("Trackers indexed", self._taken.count + self._given_up.count):
            await self._change_trackers(group)
        summaries = (self._before, Summary(outcome.total, self._on_pages))
        before, after = (each.pack() if each.on_pages else None for each in summaries)
        if before != after:
            self.writes[VEHICLES].extend([(SUMMARY, before, after)])

    async def _groups(self, label: str, total: int) -> AsyncIterator[int]:
        for group in range(GROUPS):
            yield group
            await self._step(label, total * (group + 1) // GROUPS, total)

    async def _all_fit_loose(self) -> bool:
        edit, room = self._edit, changes.MAX_VEHICLES
        if edit.replace or edit.vehicles.count > room:
            return edit.vehicles.count <= room
        if self._before.on_pages:
            return False
        room += edit.removals.count - self._before.vehicles
        if edit.vehicles.count <= room:
            return True
        for group in range(GROUPS):
            ids = {row[0] for row in edit.vehicles.group(group)}
            room -= len(ids - (await self._vehicles.of(group, ids)).loose.keys())
        return room >= 0

    async def _find_losses(self, group: int) -> None:
        claims, outbid = self._last_of_each("imei", self._edit.trackers.group(group))
        self._losses.extend((owner, imei) for imei, _, owner in outbid if owner != claims[imei][2])
        if claims and self._before.vehicles and not self._edit.replace:
            stored = await self._trackers.of(group, claims)
            self._losses.extend(
                (owner, imei)
                for imei, _, claimant in claims.values()
                if (owner := stored.get(imei) or claimant) != claimant
            )

    async def _change_vehicles(self, group: int, all_loose: bool) -> None:
        edit = self._edit
        rows, _ = self._last_of_each("id", edit.vehicles.group(group))
        losses, removals = list(self._losses.group(group)), [key for (key,) in edit.removals.group(group)]
        keys = [*rows, *removals, *(key for key, _ in losses)]
        if not (keys or edit.replace):
            return
        stored = await self._vehicles.of(group, keys, every_page=edit.replace)
        wanted: dict[bytes, bytes | None] = dict.fromkeys(stored.all_keys()) if edit.replace else {}
        for key, _, value in rows.values():
            old = stored.get(key) if self._before.vehicles else None
            wanted[key] = value if old in (None, value) else _overwritten(old, value, edit.kept)
        for key, imei in losses:
            if _imei(entry := wanted[key] if key in wanted else stored.get(key)) == imei:
                wanted[key] = _without_imei(entry)
        for key in removals:
            if not stored.get(key):
                raise changes.not_registered(key.decode())
            wanted[key] = None
        self._put_vehicles(stored, wanted, all_loose)

    def _put_vehicles(self, stored: Excerpt, wanted: dict[bytes, bytes | None], all_loose: bool) -> None:
        added: list[tuple[bytes]] = []
        changed: list[tuple[bytes]] = []
        removed: list[tuple[bytes]] = []
        given_up, taken = [], []
        for key, new in wanted.items():
            old, was_loose = stored.get(key), key in stored.loose
            loose = all_loose or was_loose
            if new != old:
                (added if old is None else removed if new is None else changed).append((key,))
            elif loose == was_loose:
                continue
            stored.put(key, new, loose=loose)
            had, has = _imei(old), _imei(new)
            if had != has or loose != was_loose:
                if had:
                    given_up.append((had, key))
                if has:
                    taken.append((has, key, loose))
        self.outcome.added.extend(added)
        self.outcome.changed.extend(changed)
        self.outcome.removed.extend(removed)
        self._given_up.extend(given_up)
        self._taken.extend(taken)
        self._on_pages += stored.gained_on_pages
        self.writes[VEHICLES].extend(stored.changes())

    async def _change_trackers(self, group: int) -> None:
        given_up, taken = dict(self._given_up.group(group)), list(self._taken.group(group))
        if not (given_up or taken):
            return
        stored = await self._trackers.of(group, [*given_up, *(row[0] for row in taken)])
        for imei in given_up:
            stored.put(imei, None, loose=False)
        for imei, owner, loose in taken:
            stored.put(imei, owner, loose=loose)
        self.outcome.trackers.extend(
            (imei, was, now) for imei, was in given_up.items() if (now := stored.get(imei) or b"") != was
        )
        self.writes[IMEIS].extend(stored.changes())

    def _last_of_each(self, what: str, rows: Iterable[Row]) -> tuple[dict[bytes, Row], list[Row]]:
        """The last row of each key, and the others."""
        last: dict[bytes, Row] = {}
        others = []
        for row in rows:
            if earlier := last.get(row[0]):
                if self._edit.refuse:
                    self._edit.refuse(what, row[0].decode(), row[1], earlier[1])
                others.append(earlier)
            last[row[0]] = row
        return last, others


def _imei(value: bytes | None) -> bytes:
    return unpack(v1.RegisteredVehicle, value).imei.encode() if value else b""


def _without_imei(value: bytes | None) -> bytes:
    vehicle = unpack(v1.RegisteredVehicle, value or b"")
    vehicle.imei = ""
    return pack(vehicle)


def _overwritten(old: bytes | None, new: bytes, kept: frozenset[str]) -> bytes | None:
    """`old` itself if it says the same, since equal messages may differ in their bytes."""
    before, after = unpack(v1.RegisteredVehicle, old or b""), unpack(v1.RegisteredVehicle, new)
    changes.carry_over(before, after, kept)
    return old if after == before else pack(after)

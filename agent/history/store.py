"""The history file. Every call blocks, and opens the file afresh."""

import contextlib
import itertools
import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agent.errors import DeviceError
from agent.history.records import Batch, Day, Interval

FILE_NAME = "history.sqlite"
VERSION = 1
APPLICATION_ID = 0x776B6570
# Old data is thinned by count and not by date, so that a wrong clock cannot destroy any.
KEEP_MINUTES = 400 * 24 * 60
KEEP_ORDERS = 500_000
_CHUNK_S = 7 * 86400  # a reader holds its lock for this much data at a time


class DamagedError(DeviceError):
    pass


@dataclass(frozen=True)
class Store:
    path: Path

    def write(self, batch: Batch) -> None:
        """All of the batch, or none of it."""
        with self._open(create=True) as db, db:
            minutes = ([start_s, *minute.row()] for start_s, minute in batch.minutes.items())
            db.executemany(_adding("minutes", Interval.columns()), minutes)
            days = ([date, *day.row()] for date, day in batch.days.items())
            db.executemany(_adding("days", Day.columns()), days)
            db.executemany("INSERT INTO orders (time_s, reason) VALUES (?, ?)", batch.orders)

    def thin(self, keep_minutes: int = KEEP_MINUTES, keep_orders: int = KEEP_ORDERS) -> None:
        sums = ", ".join(f"sum({name})" for name in Interval.columns())
        quarters = f"SELECT start_s / 900 * 900, {sums} FROM minutes WHERE start_s < ? GROUP BY 1"
        with self._open(create=True) as db, db:
            oldest = (
                "SELECT start_s / 900 * 900 FROM minutes ORDER BY start_s DESC LIMIT 1 OFFSET ?"
            )
            for before in db.execute(oldest, [keep_minutes - 1]).fetchall():
                db.execute(_adding("quarter_hours", Interval.columns(), quarters), before)
                db.execute("DELETE FROM minutes WHERE start_s < ?", before)
            db.execute(
                "DELETE FROM orders WHERE id <= (SELECT max(id) FROM orders) - ?", [keep_orders]
            )

    def verify(self) -> None:
        with self._open(create=True) as db:
            if db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise DamagedError(f"{self.path} is damaged")

    def set_aside(self) -> Path:
        """Move the file, with its journal, to a name that is not taken."""
        names = (Path(f"{self.path}.damaged-{number}") for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        with contextlib.suppress(FileNotFoundError):
            Path(f"{self.path}-journal").rename(f"{aside}-journal")
        return self.path.rename(aside)

    def intervals(
        self, step_s: int, from_s: float = -math.inf, to_s: float = math.inf
    ) -> Iterator[tuple[int, Interval]]:
        """Sums by start, oldest first. ``step_s`` is in whole minutes, and divides a day."""
        sums = ", ".join(f"sum({name})" for name in Interval.columns())
        within = "WHERE start_s >= :from_s AND start_s < :to_s"
        both = f"SELECT * FROM minutes {within} UNION ALL SELECT * FROM quarter_hours {within}"
        query = f"SELECT start_s / :step * :step, {sums} FROM ({both}) GROUP BY 1 ORDER BY 1"
        while (first_s := self.first_s(from_s)) is not None and first_s < to_s:
            end_s = min(to_s, (first_s // _CHUNK_S + 1) * _CHUNK_S)
            rows = self._select(query, {"step": step_s, "from_s": from_s, "to_s": end_s})
            yield from ((row[0], Interval(*row[1:])) for row in rows if row[1] > 0)
            from_s = end_s

    def first_s(
        self, from_s: float, tables: tuple[str, ...] = ("minutes", "quarter_hours")
    ) -> int | None:
        """The earliest start from a time on."""
        each = (f"SELECT min(start_s) AS s FROM {table} WHERE start_s >= :s" for table in tables)
        rows = self._select(f"SELECT min(s) FROM ({' UNION ALL '.join(each)})", {"s": from_s})
        return rows[0][0] if rows else None

    def days(self) -> dict[str, Day]:
        return {row[0]: Day(*row[1:]) for row in self._select("SELECT * FROM days ORDER BY 1", {})}

    def orders(self, from_s: float = -math.inf, to_s: float = math.inf) -> list[tuple[float, str]]:
        query = "SELECT time_s, reason FROM orders WHERE time_s >= :a AND time_s < :b ORDER BY id"
        return self._select(query, {"a": from_s, "b": to_s})

    def _select(self, query: str, parameters: dict[str, float]) -> list[Any]:
        if not self.path.exists():
            return []
        with self._open(create=False) as db:
            empty = db.execute("PRAGMA user_version").fetchone() == (0,)
            return [] if empty else db.execute(query, parameters).fetchall()

    @contextlib.contextmanager
    def _open(self, create: bool) -> Iterator[sqlite3.Connection]:
        if create:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        uri = f"{self.path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
        try:
            with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=5)) as db:
                db.execute("PRAGMA cache_size = -256")  # kB
                db.execute("PRAGMA synchronous = EXTRA")  # a commit survives a power cut
                self._check_format(db, create)
                yield db
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorname", "").startswith(
                ("SQLITE_CORRUPT", "SQLITE_NOTADB")
            ):
                raise DamagedError(f"{self.path} is damaged") from None
            raise DeviceError(f"{self.path}: {error}") from None

    def _check_format(self, db: sqlite3.Connection, create: bool) -> None:
        if db.execute("PRAGMA schema_version").fetchone() == (0,):
            if create:
                db.executescript(Path(__file__).with_name("schema.sql").read_text())
        elif db.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
            raise DamagedError(f"{self.path} is not a wattkeep history")
        elif (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise DeviceError(f"{self.path} has the newer format {version}; upgrade wattkeep")


def _adding(table: str, columns: list[str], rows: str = "") -> str:
    """An insert that adds to a row which is there already. No part of it is user input."""
    rows = rows or f"VALUES (?{', ?' * len(columns)})"
    sums = ", ".join(f"{name} = {name} + excluded.{name}" for name in columns)
    return f"INSERT INTO {table} {rows} ON CONFLICT DO UPDATE SET {sums}"

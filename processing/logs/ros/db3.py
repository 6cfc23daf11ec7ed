"""ROS 2 bags in SQLite. They need no type definitions here, and no metadata.yaml."""

import sqlite3
from array import array
from pathlib import Path

import numpy as np

from processing.errors import InputError
from processing.logs.ros.container import ENTRY, Container, Topic
from processing.logs.source import Reading


class Db3(Container):
    def __init__(self, path: Path, reading: Reading) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None
        numbers = array("q")
        size = path.stat().st_size
        try:
            tables = self._query("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            if not {("topics",), ("messages",)} <= set(tables):
                raise sqlite3.DatabaseError
            topics = self._query("SELECT id, name, type FROM topics")
            self.channels = {number: Topic.of(str(name), str(kind), cdr=True) for number, name, kind in topics}
            for row in self._query("SELECT id, topic_id, timestamp FROM messages NOT INDEXED ORDER BY id"):
                numbers.extend(array("q", row))
                if len(numbers) > size:
                    raise sqlite3.DatabaseError  # damaged pages can lead in a circle
        except (sqlite3.Error, TypeError, MemoryError) as error:
            if not numbers:
                raise InputError(f"{path.name} is a ROS 2 bag too damaged to read any message from.") from error
            reading.warn(f"{path.name} is cut off or damaged: its first {len(numbers) // 3:,} messages were whole.")
        finally:
            self.release()
        rows = np.array(numbers).reshape(-1, 3)
        self.entries = np.zeros(len(rows), ENTRY)
        self.entries["offset"] = rows[:, 0]
        self.entries["channel"] = rows[:, 1]
        self.entries["time"] = rows[:, 2] / 1e9

    def read(self, chunk: int, offset: int) -> memoryview:
        try:
            return memoryview(self._query("SELECT data FROM messages WHERE id = ?", offset).fetchone()[0])
        except (sqlite3.Error, TypeError, MemoryError) as error:
            raise ValueError("a message is broken") from error

    def release(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _query(self, sql: str, *values: int) -> sqlite3.Cursor:
        if not self._connection:
            # Immutable, so that nothing is ever written beside the user's file.
            address = f"{self.path.resolve().as_uri()}?immutable=1"
            self._connection = sqlite3.connect(address, uri=True, check_same_thread=False)
            # SQLite refuses a file that is shorter than its header says, except in this mode.
            self._connection.execute("PRAGMA writable_schema = ON")
        return self._connection.execute(sql, values)

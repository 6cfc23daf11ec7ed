"""ROS 2 bags in SQLite. They need no type definitions here, and no metadata.yaml."""

import sqlite3
from array import array
from pathlib import Path

import numpy as np

from processing.errors import InputError
from processing.logs.ros.container import ENTRY, Container, Topic
from processing.logs.source import Reading
from processing.units import NS_PER_S

_MESSAGE_ROW = np.dtype([("id", "i8"), ("topic_id", "i8"), ("timestamp", "i8")])
_DATABASE_DAMAGE = (sqlite3.Error, TypeError, MemoryError)  # a damaged cell may be of any type or size


class Db3(Container):
    """There are no chunks here. An entry's offset is the id of its message."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None
        numbers = array("q")  # of all the rows, one after another, which takes less memory than a list
        try:
            self.channels = self._topics()
            self._list_messages(numbers)
        except _DATABASE_DAMAGE as error:
            if not numbers:
                raise InputError(f"{path.name} is a ROS 2 bag too damaged to read any message from.") from error
            whole = len(numbers) * numbers.itemsize // _MESSAGE_ROW.itemsize
            reading.warn(f"{path.name} is cut off or damaged: its first {whole:,} messages were whole.")
        finally:
            self.release()
        rows = np.frombuffer(numbers, _MESSAGE_ROW)
        self.entries = np.zeros(len(rows), ENTRY)
        self.entries["offset"] = rows["id"]
        self.entries["channel"] = rows["topic_id"]
        self.entries["time"] = rows["timestamp"] / NS_PER_S

    def read(self, chunk: int, offset: int) -> memoryview:
        try:
            return memoryview(self._query("SELECT data FROM messages WHERE id = ?", offset).fetchone()[0])
        except _DATABASE_DAMAGE as error:
            raise ValueError("a message is broken") from error

    def release(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _topics(self) -> dict[int, Topic]:
        tables = {name for (name,) in self._query("SELECT name FROM sqlite_master WHERE type = 'table'")}
        if not {"topics", "messages"} <= tables:
            raise sqlite3.DatabaseError
        topics = self._query("SELECT id, name, type FROM topics")
        return {number: Topic.of(str(name), str(kind), cdr=True) for number, name, kind in topics}

    def _list_messages(self, numbers: array) -> None:
        """Adds to `numbers` as it goes, so that what comes before any damage is kept."""
        size = self.path.stat().st_size
        for row in self._query("SELECT id, topic_id, timestamp FROM messages NOT INDEXED ORDER BY id"):
            numbers.extend(array("q", row))
            if len(numbers) > size:
                raise sqlite3.DatabaseError  # damaged pages can lead in a circle

    def _query(self, sql: str, *values: int) -> sqlite3.Cursor:
        if not self._connection:
            # Immutable, so that nothing is ever written beside the user's file.
            address = f"{self.path.resolve().as_uri()}?immutable=1"
            self._connection = sqlite3.connect(address, uri=True, check_same_thread=False)
            # SQLite refuses a file that is shorter than its header says, except in this mode.
            self._connection.execute("PRAGMA writable_schema = ON")
        return self._connection.execute(sql, values)

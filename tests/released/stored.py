"""How a platform's content is looked at: in the same way under the release that stored it and under today's code."""

import csv
import hashlib
import io
import math
from pathlib import Path

import psycopg
from psycopg import sql

FORMATS = sorted(Path(__file__).parent.glob("format-*"))
ARCHIVE = "stored.tar.xz"
CHECKSUMS = "migrations.json"

# Fields of the API that tell of the moment or of the server, and not of what is stored.
FLEETING = {"last_used_at", "until", "timeStamp", "version", "links"}

# Another processor or another PROJ may move the last digits of a number.
RELATIVE_TOLERANCE = 1e-10  # a millimetre of a northing at the pole
ABSOLUTE_TOLERANCE = 1.5e-7  # one step in the seventh decimal of a degree

TABLES = """
SELECT class.relname, array_agg(attribute.attname::text ORDER BY attribute.attnum)
FROM pg_index AS key
JOIN pg_class AS class ON class.oid = key.indrelid
JOIN pg_attribute AS attribute ON attribute.attrelid = class.oid AND attribute.attnum = ANY(key.indkey)
WHERE key.indisprimary AND class.relnamespace = 'public'::regnamespace AND class.relname <> 'spatial_ref_sys'
GROUP BY class.relname ORDER BY class.relname
"""
COLUMNS = """
SELECT column_name, data_type = 'jsonb' FROM information_schema.columns
WHERE table_schema = 'public' AND table_name = %s ORDER BY ordinal_position
"""


def migration_checksums(checkout):
    paths = sorted(checkout.glob("inventory/*/migrations/[0-9]*.py"))
    return {path.relative_to(checkout).as_posix(): checksum(path.read_bytes()) for path in paths}


def checksum(content):
    return hashlib.sha256(content).hexdigest()


def read_tables(database_url):
    """Every row of every table, by its primary key. A value is in PostgreSQL's own text, unless it is JSON."""
    with psycopg.connect(database_url, options="-c TimeZone=UTC") as database:
        return {table: _read_rows(database, table, key) for table, key in database.execute(TABLES).fetchall()}


def _read_rows(database, table, key):
    is_json = dict(database.execute(COLUMNS, [table]).fetchall())
    cells = [sql.SQL("{}" if is_json[name] else "{}::text").format(sql.Identifier(name)) for name in is_json]
    query = sql.SQL("SELECT {} FROM {}").format(sql.SQL(", ").join(cells), sql.Identifier(table))
    rows = {}
    for values in database.execute(query):
        row = dict(zip(is_json, values, strict=True))
        rows[",".join(row[name] for name in key)] = row
    return rows


def ask(http, headers, path):
    """The answer to a GET. Of a refusal, a picture or a page only the status counts, since no program reads more."""
    # Addresses in an answer are made from the host's name, which would otherwise hold the server's port.
    response = http.get(f"/api/v1/{path}", headers=headers | {"Host": "localhost"})
    answer = {"status": response.status_code}
    if response.status_code != 200:
        return answer
    kind = response.headers["Content-Type"]
    if "/files/" in path:
        answer["sha256"] = checksum(response.content)
    elif "json" in kind:
        answer["json"] = _lasting(response.json())
    elif "csv" in kind:
        answer["rows"] = list(csv.DictReader(io.StringIO(response.text)))
    return answer


def _lasting(value):
    if isinstance(value, dict):
        return {name: _lasting(item) for name, item in value.items() if name not in FLEETING}
    if isinstance(value, list):
        return [_lasting(item) for item in value]
    return value


def losses(released, today, place=""):
    """A sentence for each value that is gone or has changed. An object may have gained fields."""
    if isinstance(released, dict) and isinstance(today, dict):
        for name, value in released.items():
            if name in today:
                yield from losses(value, today[name], f"{place}/{name}")
            else:
                yield f"{place}/{name} is gone"
    elif isinstance(released, list) and isinstance(today, list):
        if len(released) == len(today):
            for index, (value, todays) in enumerate(zip(released, today, strict=True)):
                yield from losses(value, todays, f"{place}/{index}")
        else:
            yield f"{place} had {len(released)} items, and has {len(today)}"
    elif not _is_same(released, today):
        yield f"{place} was {released!r:.200}, and is {today!r:.200}"


def _is_same(released, today):
    numbers = (int, float)
    if type(released) not in numbers or type(today) not in numbers:
        return type(released) is type(today) and released == today
    if math.isnan(released):
        return math.isnan(today)
    return math.isclose(released, today, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)

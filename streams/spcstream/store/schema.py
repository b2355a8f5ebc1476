"""The SQLite file. Its version is the number of migrations applied; released ones never change."""

import sqlite3
from contextlib import closing
from pathlib import Path, PurePath

from spccharts import InputError

FILE_NAME = "spcstream.sqlite"

MIGRATIONS = (
    """
    CREATE TABLE designs (id TEXT PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE streams (
        name TEXT PRIMARY KEY, track BLOB, design TEXT, arrived REAL,
        observation INTEGER NOT NULL DEFAULT 0, points INTEGER NOT NULL DEFAULT 0,
        signals INTEGER NOT NULL DEFAULT 0, request BLOB, shelved_until REAL, last_point INTEGER
    );
    -- Each point names its stream's previous one. An index would dirty a page for every stream.
    CREATE TABLE points (
        id INTEGER PRIMARY KEY AUTOINCREMENT, previous INTEGER, arrived REAL NOT NULL,
        content BLOB NOT NULL
    );
    CREATE TABLE events (
        seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, event TEXT NOT NULL,
        arrived REAL NOT NULL, content BLOB NOT NULL, UNIQUE (id, event)
    );
    CREATE TABLE alarms (
        id TEXT PRIMARY KEY, stream TEXT NOT NULL, critical INTEGER NOT NULL, arrived REAL NOT NULL,
        raised BLOB NOT NULL, cleared BLOB, acknowledged BLOB
    );
    CREATE INDEX alarms_by_stream ON alarms (stream);
    CREATE INDEX alarms_open ON alarms (stream) WHERE cleared IS NULL;
    CREATE TABLE dead_letters (arrived REAL NOT NULL, content BLOB NOT NULL);
    CREATE TABLE batches (
        key TEXT PRIMARY KEY, digest BLOB NOT NULL, arrived REAL NOT NULL, receipt BLOB NOT NULL
    );
    CREATE TABLE cursors (name TEXT PRIMARY KEY, position INTEGER NOT NULL);
    CREATE TABLE trail (seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, content BLOB NOT NULL);
    CREATE TRIGGER trail_is_not_changed BEFORE UPDATE ON trail
        BEGIN SELECT RAISE(ABORT, 'the trail is append-only'); END;
    CREATE TRIGGER trail_is_not_cut BEFORE DELETE ON trail
        BEGIN SELECT RAISE(ABORT, 'the trail is append-only'); END;
    """,
    """
    ALTER TABLE streams ADD COLUMN packed INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE streams ADD COLUMN repeats INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE streams ADD COLUMN late INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE streams ADD COLUMN refused INTEGER NOT NULL DEFAULT 0;
    -- `observation` is the last one. `earliest` and `latest` are by the points' own times, and
    -- `began` and `arrived` by the clock.
    CREATE TABLE blocks (
        id INTEGER PRIMARY KEY, stream TEXT NOT NULL, points INTEGER NOT NULL,
        observation INTEGER NOT NULL, earliest REAL NOT NULL, latest REAL NOT NULL,
        began REAL NOT NULL, arrived REAL NOT NULL, is_learned INTEGER NOT NULL, outline BLOB,
        content BLOB NOT NULL
    );
    CREATE INDEX blocks_by_stream ON blocks (stream);
    CREATE INDEX blocks_by_time ON blocks (stream, latest, earliest);
    CREATE INDEX blocks_by_age ON blocks (arrived);

    -- A stream's control alarms under its present design, and those that nobody has acknowledged.
    ALTER TABLE streams ADD COLUMN alarms INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE streams ADD COLUMN unseen INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE streams ADD COLUMN unseen_critical INTEGER NOT NULL DEFAULT 0;
    UPDATE streams SET (alarms, unseen, unseen_critical) = (
        SELECT TOTAL(json_extract(CAST(raised AS TEXT), '$.cause') = 'control'
                AND json_extract(CAST(raised AS TEXT), '$.design') = streams.design),
            TOTAL(acknowledged IS NULL), TOTAL(acknowledged IS NULL AND critical)
        FROM alarms WHERE stream = name
    );
    CREATE INDEX alarms_unseen ON alarms (stream, critical) WHERE acknowledged IS NULL;
    CREATE TRIGGER alarm_is_raised AFTER INSERT ON alarms BEGIN
        UPDATE streams SET unseen = unseen + 1, unseen_critical = unseen_critical + new.critical,
            alarms = alarms + (json_extract(CAST(new.raised AS TEXT), '$.cause') = 'control'
                AND json_extract(CAST(new.raised AS TEXT), '$.design') IS design)
        WHERE name = new.stream;
    END;
    CREATE TRIGGER alarm_is_seen AFTER UPDATE OF acknowledged ON alarms
    WHEN old.acknowledged IS NULL BEGIN
        UPDATE streams SET unseen = unseen - 1, unseen_critical = unseen_critical - old.critical
        WHERE name = old.stream;
    END;
    CREATE TRIGGER alarm_is_removed AFTER DELETE ON alarms WHEN old.acknowledged IS NULL BEGIN
        UPDATE streams SET unseen = unseen - 1, unseen_critical = unseen_critical - old.critical
        WHERE name = old.stream;
    END;
    CREATE INDEX trail_by_stream ON trail (stream);

    CREATE TABLE versions (
        seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, state TEXT, id TEXT, since REAL NOT NULL,
        origin TEXT NOT NULL, [by] TEXT NOT NULL, note TEXT NOT NULL
    );
    CREATE INDEX versions_by_stream ON versions (stream, state);
    -- Release 0.1 kept designs and no dates. Those that streams were using come last.
    WITH known AS (
        SELECT rowid AS place, id, json_extract(CAST(content AS TEXT), '$.stream') AS stream,
            json_extract(CAST(content AS TEXT), '$.state') AS state,
            id IN (SELECT design FROM streams WHERE design IS NOT NULL) AS is_used
        FROM designs
    )
    INSERT INTO versions
    SELECT NULL, stream, state, id, strftime('%s', 'now'), 'folder', '', 'From before the upgrade.'
    FROM known WHERE stream IN (SELECT stream FROM known WHERE is_used) ORDER BY is_used, place;

    -- Retention spares a learner's observations from `kept_from` on.
    CREATE TABLE learners (
        stream TEXT NOT NULL, state TEXT, first INTEGER NOT NULL, kept_from INTEGER,
        readings INTEGER NOT NULL, earliest REAL NOT NULL, latest REAL NOT NULL,
        due INTEGER NOT NULL DEFAULT 0, failure TEXT, proposal TEXT
    );
    CREATE INDEX learners_by_stream ON learners (stream);

    -- What has come, in order to know it when it comes again: MQTT messages by their packet id,
    -- batches of line protocol, and the rows of files.
    CREATE TABLE packets (id INTEGER PRIMARY KEY, digest INTEGER NOT NULL, serial INTEGER NOT NULL);
    CREATE TABLE writes (
        key BLOB PRIMARY KEY, digest BLOB NOT NULL, arrived REAL NOT NULL, receipt BLOB NOT NULL
    );
    CREATE TABLE file_rows (digest INTEGER PRIMARY KEY);
    CREATE TABLE files (name TEXT PRIMARY KEY, content BLOB NOT NULL, arrived REAL NOT NULL);

    -- On Kafka, each partition that a stream has been on numbers its observations from 1.
    CREATE TABLE numberings (
        stream TEXT NOT NULL, place TEXT NOT NULL, last INTEGER NOT NULL, shift INTEGER NOT NULL,
        PRIMARY KEY (stream, place)
    ) WITHOUT ROWID;

    CREATE TABLE keys (
        digest BLOB PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, created REAL NOT NULL,
        revoked REAL
    );
    CREATE TABLE sessions (digest BLOB PRIMARY KEY, key BLOB NOT NULL, expires REAL NOT NULL);
    """,
    """
    -- As the engine gives it, and since when by the clock the stream has been drifted.
    ALTER TABLE streams ADD COLUMN condition BLOB;
    ALTER TABLE streams ADD COLUMN drifted REAL;
    CREATE INDEX streams_drifted ON streams (name) WHERE drifted IS NOT NULL;
    CREATE INDEX streams_with_backlogs ON streams (name)
        WHERE json_extract(CAST(condition AS TEXT), '$.backlogs') IS NOT NULL;

    -- So that retention and the pages never go through all the alarms.
    CREATE INDEX alarms_by_age ON alarms (arrived, stream);
    CREATE INDEX alarms_done ON alarms (arrived)
        WHERE cleared IS NOT NULL AND (acknowledged IS NOT NULL OR NOT critical);
    CREATE INDEX alarms_by_urgency ON alarms (
        acknowledged IS NULL, acknowledged IS NULL AND critical,
        cleared IS NULL AND (acknowledged IS NULL OR json_extract(CAST(raised AS TEXT), '$.design') != '')
    );
    """,
)
HAS_BACKLOGS = "json_extract(CAST(condition AS TEXT), '$.backlogs') IS NOT NULL"  # as in its index
_SETTINGS = """
    PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
    PRAGMA cache_size = -65536; PRAGMA journal_size_limit = 33554432; PRAGMA secure_delete = FAST;
"""


def connect(path: Path) -> sqlite3.Connection:
    """Open the file at the latest version. Transactions are the caller's to begin."""
    if sqlite3.sqlite_version_info < (3, 24):
        raise InputError(
            f"the server needs SQLite 3.24, and this Python has {sqlite3.sqlite_version}"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > len(MIGRATIONS):
            raise InputError(f"{path} has version {version}, which needs a later spcstream")
        database.executescript(_SETTINGS)
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            database.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT")
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot open {path}: {error}") from None
    return database


def open_to_read(path: Path) -> sqlite3.Connection:
    """Readers do not wait for the writer."""
    return sqlite3.connect(f"{uri_of(path.absolute())}?mode=ro", uri=True, isolation_level=None)


def uri_of(path: PurePath) -> str:
    r"""SQLite takes no host in a URI, so that of a Windows share goes into the path.

    >>> from pathlib import PureWindowsPath
    >>> uri_of(PureWindowsPath(r"\\plant\data\a b.sqlite"))
    'file:////plant/data/a%20b.sqlite'
    """
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else f"file:////{uri.removeprefix('file://')}"


def readable_file(folder: Path) -> Path:
    """For a command that reads a server's folder, whether or not the server runs."""
    if not (path := folder / FILE_NAME).is_file():
        raise InputError(f"{folder} holds no {FILE_NAME}; give the folder of `serve --data`")
    try:
        with closing(open_to_read(path)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
    except sqlite3.Error as error:
        raise InputError(f"cannot open {path}: {error}") from None
    if version != len(MIGRATIONS):
        cure = "serve it once to upgrade it" if version < len(MIGRATIONS) else "upgrade spcstream"
        raise InputError(f"{path} is of another release; {cure}")
    return path


def lock(folder: Path) -> sqlite3.Connection:
    """It holds until it is closed, or the process ends in whatever way."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = sqlite3.connect(folder / "lock", timeout=0, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot open {folder / FILE_NAME}: {error}") from None
    try:
        held.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        raise InputError(f"another server is using {folder}") from None
    return held


def is_of_an_earlier_release(path: Path) -> bool:
    if not path.is_file():
        return False
    with closing(open_to_read(path)) as database:
        return bool(0 < database.execute("PRAGMA user_version").fetchone()[0] < len(MIGRATIONS))

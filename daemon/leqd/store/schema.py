"""The store's tables. Times are Unix milliseconds.

A released migration never changes: add another, and keep a store of the old format under tests/store/fixtures.
"""

APPLICATION_ID = int.from_bytes(b"leqd")

MIGRATIONS = [
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
    INSERT INTO meta VALUES ('instance', lower(hex(randomblob(6))));

    CREATE TABLE terminals (
        number INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        entry TEXT NOT NULL,                    -- its key in the configuration, which a fleet shares
        site TEXT NOT NULL,                     -- JSON: the settings that its records are computed with
        closed_to INTEGER NOT NULL DEFAULT 0
    );

    -- What was measured.

    CREATE TABLE journal (                      -- acknowledged samples that may not be in `quarters` yet
        entry INTEGER PRIMARY KEY AUTOINCREMENT,
        samples BLOB NOT NULL
    );
    CREATE TABLE blocks (                       -- raw samples, packed
        terminal INTEGER NOT NULL,
        start INTEGER NOT NULL,
        end INTEGER NOT NULL,
        stored INTEGER NOT NULL,
        samples BLOB NOT NULL
    );
    CREATE INDEX blocks_by_time ON blocks (terminal, end, start);
    CREATE INDEX blocks_by_age ON blocks (stored);
    CREATE TABLE quarters (
        terminal INTEGER NOT NULL,
        start INTEGER NOT NULL,
        taken BLOB NOT NULL,
        summary BLOB NOT NULL,
        UNIQUE (terminal, start)
    );
    CREATE TABLE wind (
        source TEXT NOT NULL,
        start INTEGER NOT NULL,
        longest INTEGER NOT NULL,
        speed REAL,
        direction REAL,
        raining INTEGER NOT NULL,
        stored INTEGER NOT NULL,
        PRIMARY KEY (source, start)
    ) WITHOUT ROWID;
    CREATE INDEX wind_by_age ON wind (stored);
    CREATE TABLE weather (
        source TEXT NOT NULL,
        start INTEGER NOT NULL,
        sums BLOB NOT NULL,
        PRIMARY KEY (source, start)
    ) WITHOUT ROWID;
    CREATE TABLE exclusions (
        number INTEGER PRIMARY KEY,
        terminal INTEGER NOT NULL,
        start INTEGER NOT NULL,
        end INTEGER NOT NULL,
        reason TEXT NOT NULL,
        made INTEGER NOT NULL,
        withdrawn INTEGER
    );
    CREATE INDEX exclusions_by_terminal ON exclusions (terminal, end);

    -- What follows from it.

    CREATE TABLE stale (                        -- work to do, noted in the transaction that causes it
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        terminal INTEGER NOT NULL,
        stage INTEGER NOT NULL,
        live INTEGER NOT NULL,                  -- 0 for an import, exclusion or change of settings, which can wait
        start INTEGER NOT NULL,
        end INTEGER NOT NULL
    );
    CREATE INDEX stale_by_terminal ON stale (terminal, stage, live);
    CREATE INDEX stale_by_urgency ON stale (stage, live);
    CREATE TABLE periods (
        terminal INTEGER NOT NULL,
        start INTEGER NOT NULL,
        closed BLOB NOT NULL,
        tallies BLOB,                           -- NULL until it has been added to its month and year
        UNIQUE (terminal, start)
    );
    CREATE TABLE records (                      -- also the outbox: what lies beyond a reader's cursor is news to it
        revision INTEGER PRIMARY KEY AUTOINCREMENT,
        terminal INTEGER NOT NULL,
        kind TEXT NOT NULL,
        at INTEGER NOT NULL,
        start INTEGER NOT NULL,
        body TEXT NOT NULL,                     -- JSON
        UNIQUE (terminal, kind, at)
    );
    CREATE TABLE set_aside (                    -- lines that InfluxDB would not take
        line TEXT PRIMARY KEY,
        answer TEXT NOT NULL
    );

    -- Alerts.

    CREATE TABLE alerts (                       -- those that fire or cool down
        terminal TEXT NOT NULL,
        kind TEXT NOT NULL,
        subject TEXT NOT NULL,
        firing TEXT,                            -- JSON: the payload, until it resolves
        told TEXT NOT NULL,                     -- JSON: the hooks that it was sent to
        quiet_until INTEGER NOT NULL,
        told_to INTEGER NOT NULL,               -- sound up to this time has been reported
        UNIQUE (terminal, kind, subject)
    );
    CREATE TABLE alert_history (
        number INTEGER PRIMARY KEY,
        terminal TEXT NOT NULL,
        body TEXT NOT NULL
    );
    CREATE TABLE alert_outbox (
        hook TEXT NOT NULL,
        number INTEGER NOT NULL,
        series TEXT NOT NULL,
        made INTEGER NOT NULL,
        body TEXT NOT NULL,
        UNIQUE (hook, number)
    );
    CREATE TABLE heard_periods (                -- those that live samples fell into, unlike imported ones
        terminal INTEGER NOT NULL,
        start INTEGER NOT NULL,
        judged INTEGER NOT NULL,
        PRIMARY KEY (terminal, start)
    ) WITHOUT ROWID;
    """,
]

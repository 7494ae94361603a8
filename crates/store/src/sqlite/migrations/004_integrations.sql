CREATE TABLE integrations (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    enterprise    INTEGER NOT NULL REFERENCES enterprises,
    settings      BLOB NOT NULL,              -- sealed whole, since a URL may hold a token
    added_at      INTEGER NOT NULL,
    cursor        INTEGER NOT NULL,           -- no uplink up to this one is still owed
    failing       INTEGER NOT NULL DEFAULT 0,
    last_error    TEXT,
    last_error_at INTEGER,
    expired       INTEGER NOT NULL DEFAULT 0  -- uplinks that were deleted while owed
) STRICT;
CREATE INDEX integrations_by_enterprise ON integrations (enterprise);

-- What retention has taken from each enterprise's log.
CREATE TABLE deleted_uplinks (
    enterprise INTEGER PRIMARY KEY,
    count      INTEGER NOT NULL,
    through    INTEGER NOT NULL               -- the highest ID
) STRICT;

-- Times are milliseconds since 1970. IMSIs are text, so that leading zeros survive.

CREATE TABLE installation (
    data_key      BLOB NOT NULL,    -- sealed under the master key
    folded_uplink INTEGER NOT NULL  -- sessions hold the progress of every uplink up to this one
) STRICT;

CREATE TABLE enterprises (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    name       TEXT NOT NULL UNIQUE,
    token_hash BLOB NOT NULL UNIQUE,
    enabled    INTEGER NOT NULL DEFAULT 1,
    barred     INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE sims (
    imsi        TEXT PRIMARY KEY,
    iccid       TEXT,
    enterprise  INTEGER NOT NULL REFERENCES enterprises,
    enabled     INTEGER NOT NULL DEFAULT 1,
    barred      INTEGER NOT NULL DEFAULT 0,
    credentials BLOB,               -- sealed; NULL if the keys stay in the operator's HSS
    amf         BLOB NOT NULL,
    sqn         INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX sims_by_enterprise ON sims (enterprise, imsi);

-- Further enterprises that a SIM may have sessions with.
CREATE TABLE sim_shares (
    imsi       TEXT NOT NULL REFERENCES sims,
    enterprise INTEGER NOT NULL REFERENCES enterprises,
    PRIMARY KEY (imsi, enterprise)
) STRICT, WITHOUT ROWID;
CREATE INDEX sim_shares_by_enterprise ON sim_shares (enterprise, imsi);

CREATE TABLE revocations (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    imsi       TEXT NOT NULL,
    enterprise INTEGER              -- NULL for all
) STRICT;

CREATE TABLE sessions (
    id       INTEGER PRIMARY KEY,
    secret   BLOB NOT NULL,         -- sealed
    progress BLOB NOT NULL,
    as_of    INTEGER NOT NULL       -- only uplinks after this one supersede the progress
) STRICT;

CREATE TABLE uplinks (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    enterprise  INTEGER NOT NULL,
    imsi        TEXT NOT NULL,
    session     INTEGER NOT NULL,
    counter     INTEGER NOT NULL,
    received_at INTEGER NOT NULL,
    payload     BLOB NOT NULL,
    progress    BLOB NOT NULL
) STRICT;
CREATE INDEX uplinks_by_enterprise ON uplinks (enterprise);

CREATE TABLE downlinks (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    enterprise INTEGER NOT NULL,
    imsi       TEXT NOT NULL,
    payload    BLOB NOT NULL,
    status     TEXT NOT NULL,       -- 'queued' past expires_at reads as 'expired'
    queued_at  INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    sent_at    INTEGER
) STRICT;
CREATE INDEX downlinks_by_sim ON downlinks (imsi);
CREATE INDEX downlinks_by_expiry ON downlinks (expires_at);

-- So that a recovery can move these sequences on before their first row.
INSERT INTO sqlite_sequence (name, seq) VALUES ('uplinks', 0), ('downlinks', 0);

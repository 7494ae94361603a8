-- Experimental: the EMKS of TR 33.863.
CREATE TABLE study_keys (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,  -- the order in which they were derived
    imsi       TEXT NOT NULL,
    key_id     BLOB NOT NULL,
    key        BLOB NOT NULL,     -- e2m_int_key, sealed
    spi        INTEGER NOT NULL,  -- of its readings over ESP; not unique
    is_used    INTEGER NOT NULL DEFAULT 0,
    ends_at    INTEGER NOT NULL,  -- its first use moves this on to expires_at
    expires_at INTEGER NOT NULL,
    highest    INTEGER NOT NULL DEFAULT 0,  -- ESP's replay window
    seen       INTEGER NOT NULL DEFAULT 0,
    UNIQUE (imsi, key_id)
) STRICT;
CREATE INDEX study_keys_by_spi ON study_keys (spi);
CREATE INDEX study_keys_by_end ON study_keys (ends_at);

CREATE TRIGGER revocations_end_study_keys AFTER INSERT ON revocations
WHEN NEW.enterprise ISNULL OR NEW.enterprise = (SELECT enterprise FROM sims WHERE imsi = NEW.imsi)
BEGIN
    DELETE FROM study_keys WHERE imsi = NEW.imsi;
END;

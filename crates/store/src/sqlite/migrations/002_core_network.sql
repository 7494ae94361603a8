CREATE TABLE cached_vectors (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,  -- the order of use
    imsi       TEXT NOT NULL,
    method     TEXT NOT NULL,
    network    TEXT NOT NULL,       -- the Visited-PLMN-Id that it was fetched for
    expires_at INTEGER NOT NULL,
    vector     BLOB NOT NULL        -- sealed
) STRICT;
CREATE INDEX cached_vectors_by_sim ON cached_vectors (imsi);
CREATE INDEX cached_vectors_by_expiry ON cached_vectors (expires_at);

CREATE TABLE suci_keys (
    id          INTEGER PRIMARY KEY,  -- the Home Network Public Key Identifier
    scheme      INTEGER NOT NULL,
    public_key  BLOB NOT NULL,
    private_key BLOB,                 -- sealed; NULL once retired
    added_at    INTEGER NOT NULL
) STRICT;

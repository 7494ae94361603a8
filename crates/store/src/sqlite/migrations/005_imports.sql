-- The SIMs of one import, in order of IMSI, on their way into `sims`.
CREATE TABLE import_sims (
    id          INTEGER PRIMARY KEY,
    imsi        TEXT NOT NULL,
    iccid       TEXT,
    credentials BLOB,               -- sealed, as in `sims`
    amf         BLOB NOT NULL,
    sqn         INTEGER NOT NULL,
    old_owner   INTEGER             -- NULL unless it replaces a SIM
) STRICT;

-- Its commit record. With a row here, `import_sims` is to be applied; without, deleted.
CREATE TABLE accepted_import (
    enterprise INTEGER NOT NULL REFERENCES enterprises
) STRICT;

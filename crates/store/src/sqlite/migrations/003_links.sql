CREATE TABLE eas_registrations (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    enterprise INTEGER NOT NULL UNIQUE REFERENCES enterprises,
    url        TEXT NOT NULL
) STRICT;

-- Devices behind an SCEF. Sessions refer to them by id.
CREATE TABLE non_ip_routes (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    identity      TEXT NOT NULL UNIQUE,  -- an external ID, which has an @, or an MSISDN
    configuration TEXT NOT NULL
) STRICT;

-- In an EAS's database: every key that it has ever taken.
CREATE TABLE spent_keys (
    fingerprint BLOB PRIMARY KEY
) STRICT, WITHOUT ROWID;

-- Experimental: the EMKS of TR 33.863. SQLite's migration explains the columns.
CREATE TABLE study_keys (
    id bigserial PRIMARY KEY, imsi text COLLATE "C" NOT NULL, key_id bytea NOT NULL, key bytea NOT NULL,
    spi bigint NOT NULL, is_used boolean NOT NULL DEFAULT false, ends_at bigint NOT NULL, expires_at bigint NOT NULL,
    highest bigint NOT NULL DEFAULT 0, seen bigint NOT NULL DEFAULT 0,
    UNIQUE (imsi, key_id)
);
CREATE INDEX ON study_keys (spi);
CREATE INDEX ON study_keys (ends_at);

CREATE FUNCTION end_study_keys() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    DELETE FROM study_keys k USING added r JOIN sims s USING (imsi)
    WHERE k.imsi = r.imsi AND s.enterprise = coalesce(r.enterprise, s.enterprise);
    RETURN NULL;
END $$;
CREATE TRIGGER end_study_keys AFTER INSERT ON revocations REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION end_study_keys();

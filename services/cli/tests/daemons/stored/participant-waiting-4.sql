PRAGMA application_id = 1903194991;
PRAGMA user_version = 4;
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE attempts (
        session TEXT NOT NULL UNIQUE,
        job TEXT NOT NULL REFERENCES jobs,
        shard INTEGER NOT NULL,
        outcome INTEGER NOT NULL DEFAULT 0,
        slots BLOB,          -- each participant's announced size, in 8 bytes
        checksum BLOB
    );
CREATE TABLE bare_sets (
        name TEXT PRIMARY KEY, -- never also in sets
        list INTEGER NOT NULL REFERENCES lists,
        pad_to INTEGER NOT NULL,
        from_file INTEGER NOT NULL,
        form TEXT NOT NULL
    , checksum BLOB DEFAULT x'00000000000000000000000000000000');
INSERT INTO "bare_sets" VALUES('one',1,1,0,'',X'BB51D8B67612D03C8F982C12C11FEC3C');
CREATE TABLE cut_sets (
        name TEXT PRIMARY KEY, -- never also in sets or bare_sets, which have its shards as NAME/DIGEST/INDEX
        info BLOB NOT NULL,    -- qpso.v1.SetInfo, without the size and the shards held
        checksum BLOB
    );
CREATE TABLE jobs (
        id TEXT PRIMARY KEY,
        creator TEXT NOT NULL,
        terms BLOB NOT NULL, -- qpso.v1.SessionSpec; empty if it was declined before any offer
        approved INTEGER NOT NULL DEFAULT 0,
        contested INTEGER NOT NULL DEFAULT 0, -- other terms were offered under its id
        refusal TEXT,        -- the owner's reason
        set_digest BLOB,     -- of the set with which it began
        checksum BLOB
    );
CREATE TABLE joined (
        session TEXT PRIMARY KEY,
        at INTEGER NOT NULL,      -- Unix seconds, by this daemon's clock
        consent INTEGER NOT NULL, -- qpso.v1.Consent
        creator TEXT NOT NULL,
        spec BLOB NOT NULL,       -- qpso.v1.SessionSpec
        checksum BLOB
    );
INSERT INTO "joined" VALUES('14c6dec9e8aaa08cb1f9aabf',1798190019,1,'owner a',X'0A080A016112036F6E650A080A016212036F6E650A080A016312036F6E65100222096120262062202620633A01613A01623A0163400358901C',X'8D18D2F3BC02F5E43970B80A1A4C2204');
CREATE TABLE list_pages (
        list INTEGER NOT NULL REFERENCES lists ON DELETE CASCADE,
        number INTEGER NOT NULL,
        identifiers BLOB NOT NULL, checksum BLOB DEFAULT x'00000000000000000000000000000000', -- sorted, each followed by the byte 0xff
        UNIQUE (list, number)
    );
INSERT INTO "list_pages" VALUES(1,0,X'466967FF',X'C129EAFE709441F1B55978A8FA321817');
CREATE TABLE lists (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        size INTEGER NOT NULL
    , checksum BLOB DEFAULT x'00000000000000000000000000000000');
INSERT INTO "lists" VALUES(1,1,X'0B953A3C66EDE0FE4A0ACCF397145F43');
CREATE TABLE pages (
        universe INTEGER NOT NULL REFERENCES universes ON DELETE CASCADE,
        number INTEGER NOT NULL,
        elements BLOB NOT NULL, checksum BLOB DEFAULT x'00000000000000000000000000000000', -- in the order of the file: position (4 bytes), length (2), text
        UNIQUE (universe, number)
    );
CREATE TABLE sessions (
        number INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        settled INTEGER NOT NULL DEFAULT 0,
        universe INTEGER REFERENCES universes,
        record BLOB NOT NULL, -- qpso.v1.Session
        release BLOB          -- qpso.v1.Release
    , list INTEGER REFERENCES lists, placement BLOB, dropped INTEGER NOT NULL DEFAULT 0, deleted INTEGER NOT NULL DEFAULT 0, checksum BLOB DEFAULT x'00000000000000000000000000000000');
INSERT INTO "sessions" VALUES(1,'14c6dec9e8aaa08cb1f9aabf',0,NULL,X'0A1831346336646563396538616161303863623166396161626612390A080A016112036F6E650A080A016212036F6E650A080A016312036F6E65100222096120262062202620633A01613A01623A0163400358901C1A076F776E6572206120C3E7B8D90628901C3A0254503A01613A01623A01637A0208017A0208027A0208037A0208047A0208077A0208087A0208097A02080A7A02080B7A02080C7A02080D7A02080E7A02080F7A0208117A0208129801D804',NULL,1,X'1783627E2F1B21716A8D65679C743BB6BC63DC5F09EF857741BBE84FCB71AD4100000000',0,0,X'6EC10F40FBF19923E851AB583905BE41');
CREATE TABLE sets (
        name TEXT PRIMARY KEY,
        universe INTEGER NOT NULL REFERENCES universes,
        size INTEGER NOT NULL,
        bits BLOB NOT NULL,
        from_file INTEGER NOT NULL
    , form TEXT NOT NULL DEFAULT '', checksum BLOB DEFAULT x'00000000000000000000000000000000');
CREATE TABLE universes (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        digest BLOB NOT NULL,
        size INTEGER NOT NULL
    , checksum BLOB DEFAULT x'00000000000000000000000000000000');
CREATE INDEX sessions_by_universe ON sessions (universe);
CREATE INDEX sessions_by_list ON sessions (list);
CREATE INDEX attempts_by_job ON attempts (job, shard);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('lists',1);
COMMIT;

//! The format versions of a participant's database.

pub(super) const MIGRATIONS: [&str; 7] =
    [VERSION_1, VERSION_2, VERSION_3, VERSION_4, VERSION_5, VERSION_6, VERSION_7];

const VERSION_1: &str = "
    CREATE TABLE universes (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        digest BLOB NOT NULL,
        size INTEGER NOT NULL
    );
    CREATE TABLE pages (
        universe INTEGER NOT NULL REFERENCES universes ON DELETE CASCADE,
        number INTEGER NOT NULL,
        elements BLOB NOT NULL, -- in the order of the file: position (4 bytes), length (2), text
        UNIQUE (universe, number)
    );
    CREATE TABLE sets (
        name TEXT PRIMARY KEY,
        universe INTEGER NOT NULL REFERENCES universes,
        size INTEGER NOT NULL,
        bits BLOB NOT NULL,
        from_file INTEGER NOT NULL
    );
    CREATE TABLE sessions (
        number INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        settled INTEGER NOT NULL DEFAULT 0,
        universe INTEGER REFERENCES universes,
        record BLOB NOT NULL, -- qpso.v1.Session
        release BLOB          -- qpso.v1.Release
    );
    CREATE INDEX sessions_by_universe ON sessions (universe);
";

const VERSION_2: &str = "
    CREATE TABLE lists (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        size INTEGER NOT NULL
    );
    CREATE TABLE list_pages (
        list INTEGER NOT NULL REFERENCES lists ON DELETE CASCADE,
        number INTEGER NOT NULL,
        identifiers BLOB NOT NULL, -- sorted, each followed by the byte 0xff
        UNIQUE (list, number)
    );
    CREATE TABLE bare_sets (
        name TEXT PRIMARY KEY, -- never also in sets
        list INTEGER NOT NULL REFERENCES lists,
        pad_to INTEGER NOT NULL,
        from_file INTEGER NOT NULL,
        form TEXT NOT NULL
    );
    ALTER TABLE sets ADD COLUMN form TEXT NOT NULL DEFAULT '';
    -- Until the session is settled, its set and placement. From then on, its result's elements.
    ALTER TABLE sessions ADD COLUMN list INTEGER REFERENCES lists;
    ALTER TABLE sessions ADD COLUMN placement BLOB;
    ALTER TABLE sessions ADD COLUMN dropped INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX sessions_by_list ON sessions (list);
";

/// Adds checksums. In existing tables they default to zeros of full length, so that filling one in moves no
/// row.
const VERSION_3: &str = "
    CREATE TABLE joined (
        session TEXT PRIMARY KEY,
        at INTEGER NOT NULL,      -- Unix seconds, by this daemon's clock
        consent INTEGER NOT NULL, -- qpso.v1.Consent
        creator TEXT NOT NULL,
        spec BLOB NOT NULL,       -- qpso.v1.SessionSpec
        checksum BLOB
    );
    ALTER TABLE sessions ADD COLUMN deleted INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE universes ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE pages ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE sets ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE lists ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE list_pages ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE bare_sets ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE sessions ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
";

/// Adds jobs. A job has a row in `joined` under its own id, and its sessions have none.
const VERSION_4: &str = "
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
    CREATE TABLE attempts (
        session TEXT NOT NULL UNIQUE,
        job TEXT NOT NULL REFERENCES jobs,
        shard INTEGER NOT NULL,
        outcome INTEGER NOT NULL DEFAULT 0,
        slots BLOB,          -- each participant's announced size, in 8 bytes
        checksum BLOB
    );
    CREATE INDEX attempts_by_job ON attempts (job, shard);
";

const VERSION_5: &str = "
    ALTER TABLE sets ADD COLUMN added_at INTEGER; -- Unix seconds
    ALTER TABLE bare_sets ADD COLUMN added_at INTEGER;
    ALTER TABLE jobs ADD COLUMN set_version BLOB; -- qpso.v1.SetInfo.version, of the set with which it began
    CREATE INDEX bare_sets_by_list ON bare_sets (list);
    CREATE INDEX sets_by_universe ON sets (universe);
";

const VERSION_6: &str = "
    CREATE TABLE releases (
        session TEXT PRIMARY KEY,
        checksum BLOB
    );
    CREATE TABLE column_pages (
        owner TEXT NOT NULL,     -- a name in sets or bare_sets
        number INTEGER NOT NULL,
        bytes BLOB NOT NULL,     -- qpso.v1.SetColumns in page 0, and the columns' entries in the others
        checksum BLOB,
        UNIQUE (owner, number)
    );
";

const VERSION_7: &str = "
    ALTER TABLE sets ADD COLUMN version BLOB; -- qpso.v1.SetInfo.version
    ALTER TABLE bare_sets ADD COLUMN version BLOB;
    CREATE TABLE log (
        number INTEGER PRIMARY KEY,
        subject TEXT NOT NULL, -- the id of a session or a job
        entry TEXT NOT NULL,   -- qpso.v1.AuditEntry, as JSON
        checksum BLOB
    );
    CREATE INDEX log_by_subject ON log (subject);
";

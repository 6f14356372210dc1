-- Written for SQLite; migrate.rs turns it into PostgreSQL. Times are milliseconds since the epoch.

-- The embedded store. `document` is the record; the other columns copy its indexed fields.
CREATE TABLE users (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    state TEXT NOT NULL,
    user_group TEXT NOT NULL,
    email TEXT,
    username TEXT,
    account_id TEXT,
    external_id TEXT,
    updated_at TEXT NOT NULL,
    document TEXT NOT NULL
);
CREATE INDEX users_by_state ON users (state /*pg , seq*/);
CREATE INDEX users_by_group ON users (user_group, state /*pg , seq*/);
CREATE INDEX users_by_email ON users (email /*pg NULLS FIRST*/);
CREATE INDEX users_by_username ON users (username /*pg NULLS FIRST*/);
CREATE UNIQUE INDEX users_by_account ON users (account_id) WHERE account_id IS NOT NULL;
CREATE INDEX users_by_external_id ON users (external_id) WHERE external_id IS NOT NULL;

-- Lower-cased emails and usernames share one key, so nobody's username is somebody else's email.
CREATE TABLE user_logins (login TEXT PRIMARY KEY, user_id TEXT NOT NULL) WITHOUT ROWID;

-- Groups and roles of the embedded store.
CREATE TABLE definitions (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);

-- The built-in identity provider.
CREATE TABLE identities (
    id TEXT PRIMARY KEY,
    email TEXT,
    username TEXT,
    password_hash TEXT,
    blocked BIGINT NOT NULL
) WITHOUT ROWID;

CREATE TABLE identity_logins (
    login TEXT PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE
) WITHOUT ROWID;
CREATE INDEX identity_logins_by_identity ON identity_logins (identity_id);

CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    cookie_digest TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX sessions_by_identity ON sessions (identity_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

CREATE TABLE refresh_tokens (
    digest TEXT PRIMARY KEY,
    session_id TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    used_at BIGINT,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX refresh_tokens_by_session ON refresh_tokens (session_id);
CREATE INDEX refresh_tokens_by_expiry ON refresh_tokens (expires_at);

-- The newest key signs. `expires_at` is set once a key is replaced.
CREATE TABLE signing_keys (
    generation BIGINT PRIMARY KEY,
    private_key TEXT NOT NULL,
    retired_at BIGINT,
    expires_at BIGINT
);

-- What Muster knows of a user besides the record.
CREATE TABLE accounts (
    user_id TEXT PRIMARY KEY,
    operator_role TEXT,
    not_before BIGINT NOT NULL DEFAULT 0
) WITHOUT ROWID;
CREATE INDEX accounts_by_role ON accounts (operator_role) WHERE operator_role IS NOT NULL;

-- Rulings on single tokens of outside providers: logged out, or issued after the not-before time given.
CREATE TABLE token_marks (digest TEXT PRIMARY KEY, issued_after BIGINT, expires_at BIGINT NOT NULL) WITHOUT ROWID;

-- The answer to a recent refresh, sealed with a key that only the spent refresh token gives.
CREATE TABLE recent_refreshes (digest TEXT PRIMARY KEY, sealed TEXT NOT NULL, expires_at BIGINT NOT NULL);

CREATE TABLE api_keys (
    id TEXT PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    operator_role TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

-- One-time links. A row outlives `valid_until`, so that a late visitor is told why it failed.
CREATE TABLE links (
    digest TEXT PRIMARY KEY,
    purpose TEXT NOT NULL,
    user_id TEXT NOT NULL,
    address TEXT NOT NULL,
    valid_until BIGINT NOT NULL,
    used_at BIGINT,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX links_by_user ON links (user_id);

CREATE TABLE throttles (key TEXT PRIMARY KEY, hits BIGINT NOT NULL, expires_at BIGINT NOT NULL) WITHOUT ROWID;

CREATE TABLE leases (key TEXT PRIMARY KEY, holder TEXT NOT NULL, expires_at BIGINT NOT NULL) WITHOUT ROWID;

-- The durable queue. The journal is its rows of kind 'intent'.
CREATE TABLE tasks (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    payload TEXT NOT NULL,
    denies_access BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    run_at BIGINT,
    claim TEXT,
    attempts BIGINT NOT NULL DEFAULT 0,
    last_error TEXT
);
CREATE INDEX tasks_by_time ON tasks (kind, run_at);
CREATE INDEX tasks_by_subject ON tasks (subject);

CREATE TABLE audit_events (
    seq INTEGER PRIMARY KEY,
    at BIGINT NOT NULL,
    action TEXT NOT NULL,
    actor TEXT NOT NULL,
    subject TEXT NOT NULL,
    fields TEXT NOT NULL,
    request_id TEXT
);
CREATE INDEX audit_events_by_subject ON audit_events (subject);
CREATE INDEX audit_events_by_actor ON audit_events (actor);
CREATE INDEX audit_events_by_time ON audit_events (at);

-- Bulk jobs. `input` is fixed at the start; `checkpoint` is where the job goes on after a restart.
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    status TEXT NOT NULL,
    input TEXT NOT NULL,
    checkpoint TEXT,
    done BIGINT NOT NULL,
    total BIGINT NOT NULL,
    error TEXT,
    created_at BIGINT NOT NULL,
    expires_at BIGINT
);
CREATE INDEX jobs_by_time ON jobs (created_at);

-- A job's file or list of ids, in pieces, so that any replica can take the job up.
CREATE TABLE job_chunks (job_id TEXT NOT NULL, position BIGINT NOT NULL, content TEXT NOT NULL, created_at BIGINT NOT NULL);
CREATE UNIQUE INDEX job_chunks_by_job ON job_chunks (job_id, position);

-- What became of each item, a batch to a row. `position` is that of the batch's first item.
CREATE TABLE job_results (
    job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    position BIGINT NOT NULL,
    outcomes TEXT NOT NULL
);
CREATE UNIQUE INDEX job_results_by_job ON job_results (job_id, position);

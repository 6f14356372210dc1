-- The account lifecycle. All that belongs to a user goes with the user's row in `accounts`.

ALTER TABLE accounts ADD COLUMN login_valid_from BIGINT;
ALTER TABLE accounts ADD COLUMN must_change_password BIGINT NOT NULL DEFAULT 0;
ALTER TABLE accounts ADD COLUMN suspended BIGINT NOT NULL DEFAULT 0;
ALTER TABLE accounts ADD COLUMN locale TEXT;
ALTER TABLE accounts ADD COLUMN last_login BIGINT;
ALTER TABLE accounts ADD COLUMN password_changed_at BIGINT;
-- Why the record's email is not confirmed, if it is not.
ALTER TABLE accounts ADD COLUMN dormancy TEXT;
-- A JSON object: the confirmed version of each message.
ALTER TABLE accounts ADD COLUMN confirmed_messages TEXT;
-- What the record's email is used for, as in `addresses`. NULL is everything.
ALTER TABLE accounts ADD COLUMN primary_uses BIGINT;
ALTER TABLE accounts ADD COLUMN from_settings BIGINT NOT NULL DEFAULT 0;

CREATE TABLE account_notes (
    seq INTEGER PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    at BIGINT NOT NULL,
    author TEXT NOT NULL,
    note TEXT NOT NULL
);
CREATE INDEX account_notes_by_user ON account_notes (user_id);

-- Addresses besides the record's email. One that is pending has an `expires_at`.
CREATE TABLE addresses (
    seq INTEGER PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    login TEXT NOT NULL,
    address TEXT NOT NULL,
    uses BIGINT NOT NULL,
    becomes_primary BIGINT NOT NULL,
    expires_at BIGINT,
    UNIQUE (user_id, login)
);
CREATE INDEX addresses_by_login ON addresses (login);
CREATE UNIQUE INDEX addresses_confirmed_once ON addresses (login) WHERE expires_at IS NULL;

-- Sessions that can only complete their tasks. One ends when the account's `not_before` moves on from its own.
CREATE TABLE restricted_sessions (
    digest TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    not_before BIGINT NOT NULL,
    needs_code BIGINT NOT NULL,
    wishes TEXT NOT NULL,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX restricted_sessions_by_user ON restricted_sessions (user_id);

-- `last_step` is that of the last code taken, and NULL until the first has proved the enrolment.
CREATE TABLE second_factors (
    user_id TEXT PRIMARY KEY REFERENCES accounts (user_id) ON DELETE CASCADE,
    secret TEXT NOT NULL,
    last_step BIGINT
) WITHOUT ROWID;

CREATE TABLE recovery_codes (
    user_id TEXT NOT NULL REFERENCES second_factors (user_id) ON DELETE CASCADE,
    digest TEXT NOT NULL,
    PRIMARY KEY (user_id, digest)
) WITHOUT ROWID;

CREATE TABLE sso_links (
    issuer TEXT NOT NULL,
    subject TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    PRIMARY KEY (issuer, subject),
    UNIQUE (user_id, issuer)
) WITHOUT ROWID;

-- A row outlives its window, so that a late visitor is told why the link failed.
CREATE TABLE shares (
    id TEXT PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,
    terms TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT,
    expires_at BIGINT
);

CREATE TABLE password_history (
    seq INTEGER PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    password_hash TEXT NOT NULL
);
CREATE INDEX password_history_by_identity ON password_history (identity_id);

-- `actor` impersonates the user. `lifetime` is how far a refresh moves `expires_at`.
ALTER TABLE sessions ADD COLUMN actor TEXT;
ALTER TABLE sessions ADD COLUMN lifetime BIGINT;
ALTER TABLE sessions ADD COLUMN language TEXT;
ALTER TABLE sessions ADD COLUMN client_address TEXT;
ALTER TABLE sessions ADD COLUMN user_agent TEXT;

-- These let an operator see and lift what holds one user back.
ALTER TABLE throttles ADD COLUMN subject TEXT;
ALTER TABLE throttles ADD COLUMN max_hits BIGINT;
CREATE INDEX throttles_by_subject ON throttles (subject) WHERE subject IS NOT NULL;

-- How and when the user proved who they are. `auth_methods` is a JSON array. An impersonation has neither, and
-- neither has a session that began before this migration.
ALTER TABLE sessions ADD COLUMN auth_methods TEXT COLLATE "C";
ALTER TABLE sessions ADD COLUMN authenticated_at BIGINT;
ALTER TABLE restricted_sessions ADD COLUMN auth_methods TEXT COLLATE "C";
ALTER TABLE restricted_sessions ADD COLUMN authenticated_at BIGINT;

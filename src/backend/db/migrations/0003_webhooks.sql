-- `secret` is kept as it is, since it signs every delivery. `events` is a JSON array of event types.
CREATE TABLE webhook_endpoints (
    id TEXT PRIMARY KEY,
    url TEXT NOT NULL,
    description TEXT NOT NULL,
    events TEXT NOT NULL,
    enabled BIGINT NOT NULL,
    secret TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

-- `endpoint_id` is no foreign key: removing an endpoint must never fail the write that records an event.
CREATE TABLE webhook_deliveries (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    endpoint_id TEXT NOT NULL,
    payload TEXT NOT NULL,
    status TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    queued_at BIGINT NOT NULL,
    due_at BIGINT,
    replays BIGINT NOT NULL DEFAULT 0,
    attempts BIGINT NOT NULL DEFAULT 0,
    attempted_at BIGINT,
    response_status BIGINT,
    error TEXT
);
CREATE INDEX webhook_deliveries_by_endpoint ON webhook_deliveries (endpoint_id, seq);
CREATE INDEX webhook_deliveries_due ON webhook_deliveries (endpoint_id, due_at, seq) WHERE due_at IS NOT NULL;
CREATE INDEX webhook_deliveries_by_age ON webhook_deliveries (queued_at);

-- The id by which a SCIM client knows a role.
CREATE TABLE role_external_ids (role_id TEXT PRIMARY KEY, external_id TEXT NOT NULL);

-- Users whose `active` a SCIM client has removed, and whether they were blocked then.
CREATE TABLE unassigned_actives (
    user_id TEXT PRIMARY KEY REFERENCES accounts (user_id) ON DELETE CASCADE,
    blocked BIGINT NOT NULL
);

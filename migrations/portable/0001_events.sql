-- Each resource's history, and the outbox. Times are milliseconds since 1970.
CREATE TABLE {schema}.sharekit_events (
    number {serial_key},
    id TEXT {bytewise} NOT NULL,
    type TEXT {bytewise} NOT NULL,
    resource_id TEXT {bytewise} NOT NULL,
    -- The resource was deleted, so a new one with its id doesn't have this event.
    detached BOOLEAN NOT NULL DEFAULT FALSE,
    created BIGINT NOT NULL,
    -- When to deliver it. Null once it is delivered.
    due BIGINT,
    attempts BIGINT NOT NULL DEFAULT 0,
    body TEXT NOT NULL
);
CREATE INDEX sharekit_events_history ON {schema}.sharekit_events (resource_id, type, number);
CREATE INDEX sharekit_events_age ON {schema}.sharekit_events (created);
CREATE INDEX sharekit_events_due ON {schema}.sharekit_events (due, number) WHERE due IS NOT NULL;
CREATE INDEX sharekit_events_pending ON {schema}.sharekit_events (id) WHERE due IS NOT NULL;

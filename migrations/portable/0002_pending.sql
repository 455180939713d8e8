-- Invitations and requests for access, which give none. Times are milliseconds since 1970.
CREATE TABLE {schema}.sharekit_pending (
    type TEXT {bytewise} NOT NULL,
    resource_id TEXT {bytewise} NOT NULL,
    id TEXT {bytewise} NOT NULL,
    -- Who invites or asks. Null is the application.
    user_id VARCHAR(255) REFERENCES {members} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    -- Of an invitation's token. A request has none.
    hash TEXT {bytewise},
    role TEXT NOT NULL,
    created BIGINT NOT NULL,
    ends BIGINT NOT NULL,
    detail TEXT NOT NULL,
    PRIMARY KEY (type, resource_id, id)
);
CREATE INDEX sharekit_pending_user ON {schema}.sharekit_pending (user_id);
CREATE INDEX sharekit_pending_hash ON {schema}.sharekit_pending (hash, type) WHERE hash IS NOT NULL;
CREATE INDEX sharekit_pending_end ON {schema}.sharekit_pending (type, ends);

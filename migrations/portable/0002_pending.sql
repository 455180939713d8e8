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

-- How many requests a user has made, kept or dropped. It outlives the user, so it has no foreign key.
CREATE TABLE {schema}.sharekit_request_counts (
    type TEXT {bytewise} NOT NULL,
    user_id TEXT {bytewise} NOT NULL,
    made BIGINT NOT NULL,
    ends BIGINT NOT NULL,
    PRIMARY KEY (type, user_id)
);
CREATE INDEX sharekit_request_counts_end ON {schema}.sharekit_request_counts (type, ends);

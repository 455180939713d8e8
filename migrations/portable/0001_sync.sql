-- Replicated documents, their content, and users' checkpoints. A key starts with the name of its
-- sync database and a slash. Only attachments are not JSON.
CREATE TABLE {schema}.sharekit_sync_records (
    name TEXT {bytewise} NOT NULL PRIMARY KEY,
    content {bytes} NOT NULL
);

-- Each channel's documents, in the order of their last change. A channel starts like a key.
CREATE TABLE {schema}.sharekit_sync_feed (
    channel TEXT {bytewise} NOT NULL,
    seq BIGINT NOT NULL,
    document TEXT {bytewise} NOT NULL,
    PRIMARY KEY (channel, seq)
) {clustered};

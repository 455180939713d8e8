-- A route from another type is told apart by where it comes from. The index is about to be built anew.
DROP TABLE {own routes};
CREATE TABLE {own routes} (
    resource_id {key_type} NOT NULL,
    holder TEXT NOT NULL,
    source {key_type} NOT NULL,
    expires BIGINT NOT NULL,
    actions TEXT NOT NULL,
    is_implied BOOLEAN NOT NULL DEFAULT FALSE,
    is_private BOOLEAN NOT NULL DEFAULT FALSE,
    origin TEXT NOT NULL DEFAULT '',
    is_always BOOLEAN NOT NULL DEFAULT FALSE,
    {sort_columns},
    PRIMARY KEY (resource_id, holder, source, expires, origin, is_always)
) WITHOUT ROWID;
    CREATE INDEX {name access_order} ON {own routes} (holder, sort_key, resource_id, expires, actions);

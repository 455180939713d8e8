CREATE INDEX {name access_order} ON {own access} (holder, sort_key, resource_id, expires, actions);

-- What the next refresh derives anew. The holder `*` stands for all. Both are empty between writes.
CREATE TABLE {own stale} (resource_id {key_type} NOT NULL PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE {own stale_holders} (holder TEXT NOT NULL PRIMARY KEY) WITHOUT ROWID;

-- The rows that the write under way may replace.
CREATE TABLE {own displaced} (resource_id {key_type} NOT NULL PRIMARY KEY) WITHOUT ROWID;

-- The row changed while no trigger watched, so it may be another one with the same key.
ALTER TABLE {own nodes} ADD COLUMN doubted BOOLEAN NOT NULL DEFAULT FALSE;
-- Its descendants refer to it, instead of copying its routes.
ALTER TABLE {own nodes} ADD COLUMN is_large BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX {name nodes_ownerless} ON {own nodes} (sort_key, resource_id) WHERE {is_ownerless};

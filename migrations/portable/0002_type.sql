-- The row changed while no trigger watched, so it may be another one with the same key.
ALTER TABLE {own nodes} ADD COLUMN doubted BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX {name nodes_ownerless} ON {own nodes} (sort_key, resource_id) WHERE owner IS NULL OR owner = ':fallback';

-- A process of format 1 never looks at the schema again, so it would answer from an index that is
-- known to be stale. Under another name, it cannot.
ALTER TABLE {own access} RENAME TO {name routes};

-- Digests of the triggers that were installed, and of the expressions that they index.
ALTER TABLE {schema}.sharekit_types ADD COLUMN triggers TEXT;
ALTER TABLE {schema}.sharekit_types ADD COLUMN indexed_by TEXT;
-- A trigger let a write through that it could not follow.
ALTER TABLE {schema}.sharekit_types ADD COLUMN missed_writes BOOLEAN NOT NULL DEFAULT FALSE;

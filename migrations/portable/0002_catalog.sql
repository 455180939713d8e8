-- Digests of the triggers that were installed, and of the expressions that they index.
ALTER TABLE {schema}.sharekit_types ADD COLUMN triggers TEXT;
ALTER TABLE {schema}.sharekit_types ADD COLUMN indexed_by TEXT;

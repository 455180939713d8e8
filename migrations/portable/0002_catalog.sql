-- Digests of the triggers that were installed, and of the expressions that they index.
ALTER TABLE {schema}.sharekit_types ADD COLUMN triggers TEXT;
ALTER TABLE {schema}.sharekit_types ADD COLUMN indexed_by TEXT;
-- The columns of further orders that those triggers keep, and those that some rows still lack.
ALTER TABLE {schema}.sharekit_types ADD COLUMN order_columns TEXT;
ALTER TABLE {schema}.sharekit_types ADD COLUMN filling TEXT;
-- The other types that it inherits from. Each has a space on both sides.
ALTER TABLE {schema}.sharekit_types ADD COLUMN parents TEXT;

-- What a process must be configured with, or else be refused.
ALTER TABLE {schema}.sharekit_schema ADD COLUMN table_prefix TEXT;
ALTER TABLE {schema}.sharekit_schema ADD COLUMN directory TEXT;
UPDATE {schema}.sharekit_schema SET table_prefix = '{prefix}';
-- Null if a type's table is in this schema.
ALTER TABLE {schema}.sharekit_types ADD COLUMN table_schema TEXT;

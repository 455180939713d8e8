-- Each table's name, why triggers would miss some of its changes, whether it can be written under
-- another name, whether it has row-level security, whether that binds this role, and its unique columns.
SELECT c.relname::text,
    CASE WHEN c.relkind IN ('v', 'm') THEN 'is a view'
        WHEN c.relkind NOT IN ('r', 'p') THEN 'is not stored as a table of this database'
        WHEN c.relpersistence <> 'p' THEN 'is unlogged, and a crash would empty it'
        WHEN c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid) THEN 'has tables that inherit from it'
    END,
    c.relkind = 'p' OR EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid),
    c.relrowsecurity, row_security_active(c.oid),
    (SELECT json_agg(a.attname)::text FROM pg_index i JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = i.indkey[0]
    WHERE i.indrelid = c.oid AND i.indisunique AND i.indisvalid AND i.indnkeyatts = 1 AND i.indpred IS NULL)
FROM pg_class c WHERE c.relnamespace = to_regnamespace('{schema}') AND c.relname = ANY ($1::name[])

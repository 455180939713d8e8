-- Each table's name, why triggers would miss some of its changes, whether it can be written under
-- another name, whether it has row-level security, whether that binds this role, and its unique columns.
SELECT asked.place,
    CASE WHEN c.relkind IN ('v', 'm') THEN 'is a view'
        WHEN c.relkind NOT IN ('r', 'p') THEN 'is not stored as a table of this database'
        WHEN c.relpersistence <> 'p' THEN 'is unlogged, and a crash would empty it'
        WHEN c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid) THEN 'has tables that inherit from it'
        -- Both would use the same names for triggers and settings.
        ELSE (
            SELECT 'has the triggers of the sharekit in schema `' || min(f.pronamespace::regnamespace::text) || '`'
            FROM pg_trigger g JOIN pg_proc f ON f.oid = g.tgfoid
            WHERE g.tgrelid = c.oid AND f.proname ~ '^sharekit_.*_on_row$' AND f.pronamespace IS DISTINCT FROM to_regnamespace('{schema}'))
    END,
    c.relkind = 'p' OR EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid),
    c.relrowsecurity, row_security_active(c.oid),
    (SELECT json_agg(a.attname)::text FROM pg_index i JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = i.indkey[0]
    WHERE i.indrelid = c.oid AND i.indisunique AND i.indisvalid AND i.indnkeyatts = 1 AND i.indpred IS NULL)
FROM unnest((SELECT $1)::text[]) AS asked (place) JOIN pg_class c ON c.oid = {table_at asked.place}

-- Each object's kind, name, table, state and body, and the column that an index leads with.
-- A table in another schema is named with it.
SELECT 'table', c.relname::text, '', CASE c.relkind WHEN 'p' THEN 'partitioned' ELSE 'sound' END, '', NULL::text
FROM pg_class c WHERE c.relnamespace = to_regnamespace('{schema}') AND c.relkind IN ('r', 'p')
UNION ALL
SELECT 'index', c.relname::text, t.relname::text,
    CASE WHEN i.indisvalid THEN 'sound'
        WHEN EXISTS (
            SELECT FROM pg_stat_progress_create_index p WHERE p.datname = current_database() AND p.relid = t.oid
        ) THEN 'building'
        ELSE 'invalid' END,
    '',
    (SELECT a.attname::text FROM pg_attribute a
    WHERE a.attrelid = t.oid AND a.attnum = i.indkey[0] AND a.attcollation = i.indcollation[0]
        AND i.indpred IS NULL AND c.relam = (SELECT oid FROM pg_am WHERE amname = 'btree'))
FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_class t ON t.oid = i.indrelid
WHERE c.relnamespace = to_regnamespace('{schema}')
UNION ALL
SELECT 'trigger', g.tgname::text,
    CASE WHEN n.oid = to_regnamespace('{schema}') THEN '' ELSE n.nspname || '.' END || t.relname,
    CASE WHEN EXISTS (
        SELECT FROM pg_trigger part WHERE g.oid IN (part.oid, part.tgparentid) AND part.tgenabled NOT IN ('O', 'A')
    ) THEN 'disabled' ELSE 'sound' END, coalesce(pg_get_triggerdef(g.oid), ''), NULL
FROM pg_trigger g JOIN pg_class t ON t.oid = g.tgrelid
JOIN pg_namespace n ON n.oid = t.relnamespace JOIN pg_proc f ON f.oid = g.tgfoid
WHERE to_regnamespace('{schema}') IN (n.oid, f.pronamespace) AND starts_with(g.tgname, 'sharekit_')
UNION ALL
SELECT 'function', f.proname::text, '',
    CASE WHEN f.prosecdef AND has_function_privilege('public', f.oid, 'EXECUTE') THEN 'exposed' ELSE 'sound' END,
    '$$' || f.prosrc || '$$', NULL
FROM pg_proc f WHERE f.pronamespace = to_regnamespace('{schema}') AND starts_with(f.proname, 'sharekit_')

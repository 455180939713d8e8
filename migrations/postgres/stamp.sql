/* sharekit looks */ SELECT md5(coalesce(string_agg(mark, ' ' ORDER BY mark), '')) FROM (
    -- Every change of a catalog row gives it another `xmin`.
    SELECT concat(xmin) FROM {schema}.sharekit_types WHERE name = '{type}' OR strpos(definition, '"name":"{type}"') > 0
    UNION ALL
    SELECT name FROM {schema}.sharekit_locks WHERE starts_with(name, '{missed_mark {type}}')
    UNION ALL
    SELECT concat(oid, ':', xmin) FROM pg_proc
    WHERE proname BETWEEN 'sharekit_{type}_' AND 'sharekit_{type}_~' AND pronamespace = to_regnamespace('{schema}')
    UNION ALL
    SELECT concat(c.oid, ':', part.mark)
    FROM unnest((SELECT $1)::text[]) AS asked (place) JOIN pg_class c ON c.oid = {table_at asked.place}, LATERAL (
        SELECT c.xmin
        UNION ALL SELECT xmin FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0
        UNION ALL SELECT xmin FROM pg_index WHERE indrelid = c.oid
        UNION ALL SELECT xmin FROM pg_trigger WHERE tgrelid = c.oid
        UNION ALL SELECT xmin FROM pg_inherits WHERE inhparent = c.oid
    ) AS part (mark)
) AS marks (mark)

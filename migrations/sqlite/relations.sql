-- The columns are those of PostgreSQL's template. A primary key with no index is the rowid.
SELECT asked.value,
    CASE t.type WHEN 'table' THEN NULL WHEN 'view' THEN 'is a view' ELSE 'is a virtual table' END,
    FALSE, FALSE, FALSE,
    (SELECT json_group_array(c.name) FROM pragma_table_xinfo(t.name) c
    WHERE c.pk AND NOT EXISTS (SELECT 1 FROM pragma_index_list(t.name) WHERE origin = 'pk')
        OR EXISTS (SELECT 1 FROM pragma_index_list(t.name) i WHERE i."unique" AND NOT i.partial
            AND (SELECT group_concat(cid) FROM pragma_index_info(i.name)) = c.cid || ''))
FROM json_each($1) AS asked CROSS JOIN pragma_table_list(asked.value) t WHERE t.schema = 'main'

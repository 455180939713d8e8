-- Each object's kind, name, table, state and body, and the column that an index leads with.
SELECT s.type, s.name, s.tbl_name, 'sound', iif(s.type = 'table', '', coalesce(s.sql, '')),
    (SELECT c.name FROM pragma_index_list(s.tbl_name) i, pragma_index_xinfo(i.name) c
    WHERE s.type = 'index' AND i.name = s.name AND NOT i.partial AND c.seqno = 0 AND c.coll = 'BINARY')
FROM sqlite_master s

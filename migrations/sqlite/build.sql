-- Indexes the next batch of the rows that were there before the triggers or before an order. The
-- queue of stale resources holds the batch.
INSERT INTO sharekit_deferred VALUES (1);
INSERT INTO {own stale}
SELECT r.{id} FROM {resource} r WHERE r.{id} IS NOT NULL ORDER BY 1
LIMIT (SELECT iif((NOT ready OR filling IS NOT NULL) AND built_to IS NULL, 2000, 0) FROM sharekit_types WHERE name = '{type}')
ON CONFLICT DO NOTHING;
INSERT INTO {own stale}
SELECT r.{id} FROM {resource} r
WHERE r.{id} > (SELECT built_to FROM sharekit_types WHERE name = '{type}' AND (NOT ready OR filling IS NOT NULL))
ORDER BY 1 LIMIT 2000
ON CONFLICT DO NOTHING;
INSERT INTO {own stale_holders} SELECT '*' FROM {own stale} WHERE TRUE LIMIT 1;

INSERT INTO {own nodes} (resource_id, {copies})
SELECT r.{id}, {copied_from r} FROM {resource} r WHERE r.{id} IN {own stale}
ON CONFLICT (resource_id) DO UPDATE SET ({copies}) = ({copies_in excluded});
UPDATE sharekit_types SET built_to = (SELECT max(r.{id}) FROM {resource} r WHERE r.{id} IN {own stale})
WHERE name = '{type}';
UPDATE sharekit_types SET ready = TRUE, filling = NULL, built_to = NULL
WHERE name = '{type}' AND NOT EXISTS (SELECT 1 FROM {resource} r WHERE r.{id} > sharekit_types.built_to);
DELETE FROM sharekit_deferred;

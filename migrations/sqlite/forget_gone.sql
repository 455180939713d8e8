INSERT INTO sharekit_deferred VALUES (1);
INSERT INTO {own displaced} SELECT n.resource_id FROM {own nodes} n
WHERE NOT EXISTS (SELECT 1 FROM {resource} r WHERE r.{id} = n.resource_id) ON CONFLICT DO NOTHING;
{settle_displaced};
DELETE FROM sharekit_deferred;

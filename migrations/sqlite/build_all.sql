BEGIN;
INSERT INTO sharekit_deferred VALUES (1);
DELETE FROM {own routes};
DELETE FROM {own nodes} WHERE resource_id NOT IN (SELECT {id} FROM {resource} WHERE {id} IS NOT NULL);
INSERT INTO {own nodes} (resource_id, sort_key, owner, visibility)
SELECT r.{id}, {sort_of r}, {owner_of r}, {visibility_of r} FROM {resource} r WHERE r.{id} IS NOT NULL
ON CONFLICT (resource_id) DO UPDATE
SET sort_key = excluded.sort_key, owner = excluded.owner, visibility = excluded.visibility;
INSERT INTO {own touch} SELECT resource_id, '*', '*' FROM {own nodes};
DELETE FROM sharekit_deferred;
UPDATE sharekit_types SET ready = TRUE, built_to = NULL WHERE name = '{type}';
COMMIT;
